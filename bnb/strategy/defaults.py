"""Every number by which solvers are picked and effort is shared. None of them affects a proof.

Work is in the unit of `support.work`. A share is a rival's work over that of the lead.
"""

from bnb.support.work import CALL_WORK, SECOND

# --- The dense search, beside a solver that uses structure ---

# Structure nearly always wins, so a poor choice should cost the dense search a factor of five, and
# a good one should lose only a quarter. The share halves at each level of nesting.
DENSE_SHARE = 0.25
# Beside guards it is an even race: their constraints pay only if the minimiser is on an edge.
DENSE_SHARE_BESIDE_GUARDS = 1.0
# The dense search starts in debt for its derivatives, so that a quick lead never pays for them.
DENSE_SETUP = 3 * CALL_WORK
DENSE_SETUP_PER_ENTRY = 200  # for each variable and node
# A few dense steps often close a small problem, while nested separators take longer. There it
# starts at once, and keeps its usual share for this much of the lead's work.
EARLY_WORK = 30 * CALL_WORK
# In two variables, those few steps close most problems, so they come first.
HEAD_START_IN_TWO_VARIABLES = 10 * CALL_WORK
# When the lead gives up within rounding of the minimum, the dense search may still close the gap.
LAST_CHANCE = 0.1 * SECOND
# Each level of separators takes a few frames of Python's stack.
DEEPEST_SEPARATION = 64

# --- The dense search, beside dynamic programming ---

# It has rules that tables lack, so it gets a few turns once a small problem has proven slow.
TABLES_PATIENCE = 0.3 * SECOND
DENSE_SHARE_BESIDE_TABLES = 0.05
SMALL_FOR_TABLES = 24  # variables
# It takes over when the tables outgrow the memory, if it has a chance at all.
TINY_FOR_TABLES = 12

# --- The dense search, and the search over hulls of components ---

# With fewer squares and logarithms, a bounded problem is no fit, and is not worth the analysis.
FEWEST_LOSSES_FOR_HULLS = 8
# Hulls lead where there are several components, or heights without bounds. The dense search joins
# once the lead has spent its setup over this share, and gets even turns while its bound is higher.
SECOND_SEARCH_SHARE = 0.125
SECOND_SEARCH_SETUP = 5 * CALL_WORK
SECOND_SEARCH_SETUP_PER_NODE = 1e4
# With fewer rows than variables it is no fit, and a few dense steps close it if it is convex.
HEAD_START_OUTSIDE_FITS = 10 * CALL_WORK
# Without heights, hulls spare no splitting, so the cheaper dense boxes close a small fit sooner.
HEAD_START_WITHOUT_HEIGHTS = 0.1 * SECOND

# --- The linear relaxation, beside the dense search ---

# A minimiser on several kinks leaves a large cluster of boxes to every rule that rests on slopes.
# A linear program takes kinks exactly, and closes a convex problem in one box.
FEWEST_KINKS = 3  # and variables
MOST_COLUMNS = 450  # of the dense simplex
# It joins once the search has spent about what the relaxation's first steps take.
RELAXATION_SETUP = 20 * CALL_WORK
RELAXATION_SETUP_PER_ENTRY = 10  # for each pivot and entry of the tableau
# It pays at once or not at all, so it retires after this many turns that do not halve the gap.
RELAXATION_PATIENCE = 2

# --- The problem restated: by its arms, in other variables, or as ridge functions ---

# A restatement joins once the lead has spent about what it takes to write and start one.
RESTATEMENT_SETUP = 20 * CALL_WORK
LARGEST_RESTATED = 20_000  # nodes
# The share of a lead that it has overtaken. Until then the race is even: its bound may rise late.
SHARE_BEHIND = 0.2
# But with many more forms than variables, boxes beat cells, so trailing ridges get that share too.
RIDGES_TRIAL = 0.1 * SECOND

# --- Branch and cut, beside the batched search ---

# The batched search has second-order rules and cheap boxes, which win in few dimensions. Branch
# and cut leads with more variables than this, or with more combinations of integers.
MOST_VARIABLES_FOR_BATCHES = 16
MOST_COMBINATIONS_FOR_BATCHES = 2**12
# The lead closes most problems within this much work, and then pays nothing for its rival.
CUTTING_PATIENCE = 0.15 * SECOND
# Of the two, the one with the weaker bound gets this share of the other's work.
TRAILING_SHARE = 0.2
# Among many integers the batched search seldom catches up, as it has no cuts for them.
SHARE_AMONG_INTEGERS = 0.03
# With more variables, a step of the batched search takes seconds, and seldom helps.
MOST_VARIABLES_FOR_BATCHED_RIVAL = 48
# A fit has far more operations than a dense quadratic form. Sweeping them beats a column for each.
NODES_FOR_CUTTING, NODES_PER_VARIABLE, NODES_PER_PAIR = 2000, 100, 6

# --- RDIS, which finds the point of a large sparse problem beside the prover ---

# With fewer variables, the prover's own descents find the point.
FEWEST_VARIABLES_FOR_SCOUT = 32
# A proof that comes this soon, or within a tenth of `max_time`, pays nothing for RDIS.
SCOUT_GRACE = SECOND
# Its share beside a prover that has found structure, and so stands a chance. Without `max_time`
# the user waits for the proof, and it has none. Beside the dense search its share is even.
SCOUT_SHARE_BESIDE_STRUCTURE = 0.2
# After three times the work that its last better point took, and this much, its share is a tenth.
SCOUT_PATIENCE = 0.5 * SECOND
# The prover's first step, for its analysis, derivatives and descents, cannot be cut short. If it
# would take a tenth of `max_time`, RDIS goes first, for up to a third of that time.
ANALYSIS_PER_NODE, ANALYSIS_PER_VARIABLE = 3e3, 4e4
DESCENT_PER_NODE, LONGEST_DESCENT = 3e4, SECOND

# --- AIGO, which finds the point of a large rugged problem, on the same terms as RDIS ---

# It joins once it has earned what multiplying f out takes. DAC stays out: it seldom beats the rest.
EXPANSION_PER_NODE = 1e4

# --- Dives on the nonlinear relaxation, which find points beside the prover ---

# A proof that comes this soon pays nothing for them.
DIVING_GRACE = 0.05 * SECOND
# With this many variables they take the first turn. A local solve then costs less than the first
# linear program, whose cuts need the point, and the user has it however long that takes.
FEWEST_VARIABLES_TO_DIVE_FIRST = 300
# Their share while there is no point, and afterwards if there are integers.
DIVING_SHARE_WITHOUT_POINT, DIVING_SHARE = 0.5, 0.2
# After three times the work that their last better point took, and this much, it is a tenth.
DIVING_PATIENCE = 0.1 * SECOND

# --- The subproblems of method="subdomain" ---

# One family of them gets this much, which covers some 250 splits in a row. A part that needs more
# still gives a bound and a narrower box, and is taken up again in the halves of that box.
SUBDOMAIN_WORK = 0.25 * SECOND

# --- Beyond the default `atol` ---

# A gap above this share of the value leaves the point in doubt. The solve then aims for a tenth.
COARSE_GAP, SHARP_GAP = 1e-3, 1e-4
# A value below this share of f's usual rise is zero, whose gap can never be relatively small. For a
# fit, it means residuals of a ten-millionth.
NEGLIGIBLE = 1e-14
# It may take as much again as the proof did, or this much, which nobody minds waiting for.
SHARPENING_WORK = 3 * SECOND

# --- The default max_time of curve_fit, in seconds ---

# People who come from SciPy expect an answer, so a fit always ends. With infinite bounds a proof
# comes soon or never.
FIT_TIME, FIT_TIME_WITHOUT_BOUNDS, FIT_TIME_PER_ROW = 60.0, 3.0, 1e-4
# The search for starts comes first. It ends by count, and this only guards against huge models.
FIT_SEARCH_TIME = 10.0
# Each end of an interval needs a proof of its own, but only the first few cover a wide box.
PROFILE_TIME_FACTOR = 2

# --- The minimisation of a claim's margin, beside the search for a counterexample ---

# A few steps settle most claims in a few variables, sooner than a minimisation is set up.
MARGIN_DELAY = 8 * CALL_WORK
# When the search is stuck, a descent may still find a counterexample.
MARGIN_LAST_CHANCE = 0.2 * SECOND

# --- Limits ---

# No step starts that is expected to end later than this share of `max_time`, if another can.
LATEST_END = 1.1
# A checkpoint describes a decomposed solve in this many boxes too, for other methods to resume.
COARSE_COVER = 256
# A black box may be slow, and limits are checked only between steps.
BLACK_BOX_CALLS = 16
