"""Forty objectives from forty fields, which a language model wrote without sight of this library.

They are kept as they were written, for scipy.optimize: do not adapt them to the tracer.
"""

# ruff: noqa
# fmt: off
import math
from collections import namedtuple
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import constants, special, stats
from scipy.spatial.distance import cdist

rng = np.random.default_rng(7)

# finance: maximum Sharpe ratio
returns = pd.DataFrame(rng.normal([0.01, 0.006, 0.008], [0.05, 0.02, 0.03], (36, 3)), columns=["eq", "bond", "gold"])

def neg_sharpe(w, returns, rf):
    w = w / np.sum(w)
    mu = np.sum(returns.mean() * w) * 12
    sd = np.sqrt(np.dot(w.T, np.dot(returns.cov() * 12, w)))
    return -(mu - rf) / sd

# chemistry: Arrhenius fit
T_K = np.array([300.0, 320, 340, 360, 380])
K_OBS = np.array([0.011, 0.036, 0.11, 0.30, 0.71])

def arrhenius(p):
    logA, Ea = p
    k = 10**logA * np.exp(-Ea * 1e3 / (constants.R * T_K))
    return np.mean(np.square(np.log(k / K_OBS)))

# optics: two-layer antireflection coating by transfer matrices
def coating(d):
    total = 0
    for lam in (450, 550, 650):
        M = np.eye(2, dtype=complex)
        for n, t in zip([1.38, 2.1], d):
            delta = 2 * np.pi * n * t / lam
            M = M @ np.array([[np.cos(delta), 1j * np.sin(delta) / n], [1j * n * np.sin(delta), np.cos(delta)]])
        B, C = M @ np.array([1, 1.52])
        total += abs((B - C) / (B + C)) ** 2
    return total / 3

# statistics: gamma maximum likelihood
SAMPLE = rng.gamma(2.5, 1.3, 25)

def gamma_nll(theta, data):
    shape, scale = theta
    if shape <= 0 or scale <= 0:
        return np.inf
    return -stats.gamma.logpdf(data, a=shape, scale=scale).sum()

# robotics: inverse kinematics
class Arm:
    def __init__(self, lengths):
        self.lengths = lengths

    def forward(self, q):
        T = np.identity(3)
        for angle, length in zip(q, self.lengths):
            c, s = math.cos(angle), math.sin(angle)
            A = np.eye(3)
            A[:2, :2] = [[c, -s], [s, c]]
            A[0, 2] = length * c
            A[1, 2] = length * s
            T = T.dot(A)
        return T[:2, 2]

    def cost(self, q, target):
        return np.linalg.norm(self.forward(q) - target) + 0.01 * np.sum(q**2)

# ecology: Ricker stock and recruitment
fish = pd.DataFrame({"S": [12, 25, 40, 58, 77, 95, 120], "R": [31, 52, 60, 66, 58, 55, 41]})

def ricker(p, df):
    df = df.copy()
    df["pred"] = p[0] * df["S"] * np.exp(-p[1] * df["S"])
    df["res"] = np.log(df["R"]) - np.log(df["pred"])
    return (df["res"] ** 2).sum()

# circuits: RLC low-pass against a Butterworth curve
FREQ = np.logspace(2, 4, 9)

def rlc(x):
    R, L, C = x[0], x[1] * 1e-3, 1e-6
    s = 2j * np.pi * FREQ
    H = 1 / (1 + s * R * C + s**2 * L * C)
    goal = -10 * np.log10(1 + (FREQ / 1500) ** 4)
    return np.max(np.abs(20 * np.log10(np.abs(H)) - goal))

# pharmacology: oral one-compartment model
def make_pk(times, conc, dose):
    def model(t, ka, ke, V):
        return dose * ka / (V * (ka - ke)) * (math.exp(-ke * t) - math.exp(-ka * t))

    def loss(p):
        return sum((model(t, *p) - c) ** 2 / c for t, c in zip(times, conc))

    return loss

# astronomy: Kepler orbit from radial velocities
T_RV = np.array([0.3, 1.1, 2.4, 3.0, 4.2, 5.5])
V_RV = np.array([48.0, 5.0, -33.0, -35.0, -20.0, 38.0])

def radial_velocity(p):
    K, e = p
    M = 2 * np.pi * T_RV / 6.0
    E = M.copy()
    for _ in range(3):
        E -= (E - e * np.sin(E) - M) / (1 - e * np.cos(E))
    nu = 2 * np.arctan2(np.sqrt(1 + e) * np.sin(E / 2), np.sqrt(1 - e) * np.cos(E / 2))
    return float(np.sum((V_RV - K * (np.cos(nu) + e)) ** 2))

# structural engineering: beam with penalties
@dataclass
class Section:
    b: float
    h: float

    @property
    def inertia(self):
        return self.b * self.h**3 / 12

def beam(x):
    sec = Section(*x)
    stress = 2e4 * sec.h / 2 / sec.inertia
    sag = 1e4 * 2.0**3 / (3 * 2e11 * sec.inertia)
    cost = 7850 * 2.0 * sec.b * sec.h
    for g in [stress / 1.6e8 - 1, sag / 0.008 - 1, sec.h / sec.b / 4 - 1]:
        if g > 0:
            cost += 1e3 * g**2
    return cost

# epidemiology: Richards curve with Poisson counts
CASES = [3, 7, 15, 28, 41, 38, 25, 12]

def epidemic(p):
    K, r, t0 = p
    cumulative = K * special.expit(r * (np.arange(len(CASES) + 1) - t0))
    lam = np.clip(np.diff(cumulative), 1e-9, None)
    return -np.sum(stats.poisson.logpmf(CASES, lam))

# machine learning: logistic regression
X_ML = np.c_[np.ones(20), rng.normal(size=(20, 2))]
Y_ML = (X_ML @ [0.3, 1.5, -1] + rng.normal(size=20) > 0).astype(int)

def logistic(w, X, y, lam=0.1):
    p = 1.0 / (1.0 + np.exp(-X.dot(w)))
    loss = -np.mean(y * np.log(p + 1e-12) + (1 - y) * np.log(1 - p + 1e-12))
    return loss + lam * np.linalg.norm(w[1:], 1)

# economics: labour supply under a progressive tax
def tax(income):
    if income < 12:
        return 0.0
    elif income < 50:
        return 0.2 * (income - 12)
    else:
        return 7.6 + 0.4 * (income - 50)

def labour(x, wage):
    hours, saving = x
    net = wage * hours - tax(wage * hours)
    u = lambda c: (c ** (1 - 1.5) - 1) / (1 - 1.5)
    return -(u(net * (1 - saving)) + 0.95 * u(5 + 1.04 * net * saving) + 0.25 * math.log(1 - hours))

# hydrology: bucket model scored by Nash-Sutcliffe efficiency
RAIN = [0, 12, 30, 5, 0, 0, 18, 2, 0, 0, 25, 8, 0, 0]
FLOW = np.array([2.1, 4, 14, 7, 5, 4, 7.5, 5.5, 4.3, 3.2, 10, 7.7, 5.4, 4.1])

def bucket(params):
    smax, k = params
    S = 10.0
    sim = np.zeros(len(RAIN))
    for i, P in enumerate(RAIN):
        S += P
        spill = 0.0
        if S > smax:
            spill = S - smax
            S = smax
        sim[i] = spill + k * S
        S -= k * S
    return np.sum((sim - FLOW) ** 2) / np.sum((FLOW - FLOW.mean()) ** 2) - 1

# seismology: epicentre
STATIONS = np.array([[0, 0], [40, 5], [12, 38], [-20, 22], [25, -25]], float)
ARRIVALS = np.array([4.1, 6.2, 5.4, 6.5, 7.6])

def epicentre(m):
    dist = cdist(STATIONS, [m[:2]]).ravel()
    residual = ARRIVALS - np.hypot(dist, m[2]) / 6.0
    return np.std(residual)

# aerodynamics: wing drag
def wing(x):
    v = dict(zip(["AR", "S", "sweep"], x))
    weight = 5000 + 12 * v["S"] * v["AR"] ** 0.6 / math.cos(math.radians(v["sweep"]))
    q = 0.5 * 1.1 * 55**2
    CL = weight / (q * v["S"])
    e = 1.78 * (1 - 0.045 * math.pow(v["AR"], 0.68)) - 0.64
    return q * v["S"] * (0.02 + CL**2 / (math.pi * e * v["AR"])) + 500 * max(0, CL - 0.6)

# heat transfer: annular fin
def fin(x):
    r1, r2, t = 0.01, x[0], x[1]
    m = np.sqrt(2 * 50 / (200 * t))
    num = special.k1(m * r1) * special.i1(m * r2) - special.i1(m * r1) * special.k1(m * r2)
    den = special.i0(m * r1) * special.k1(m * r2) + special.k0(m * r1) * special.i1(m * r2)
    heat = 2 * np.pi * 200 * r1 * t * m * 60 * num / den
    return -heat + 4e6 * np.pi * (r2**2 - r1**2) * t

# quantum physics: variational energy of two spins
PAULI_X = np.array([[0, 1], [1, 0]])
PAULI_Z = np.diag([1, -1])
HAMILTONIAN = -np.kron(PAULI_Z, PAULI_Z) - 0.7 * (np.kron(PAULI_X, np.eye(2)) + np.kron(np.eye(2), PAULI_X))

def spins(angles):
    def qubit(theta, phi):
        return np.array([np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)])

    psi = np.kron(qubit(*angles[:2]), qubit(*angles[2:]))
    return np.real(np.vdot(psi, HAMILTONIAN @ psi))

# logistics: depot by great-circle distance
City = namedtuple("City", "lat lon demand")
CITIES = [City(52.5, 13.4, 3), City(48.1, 11.6, 2), City(50.9, 6.96, 2), City(53.6, 10.0, 1.5)]

def haversine(lat1, lon1, lat2, lon2):
    lat1, lon1, lat2, lon2 = map(math.radians, [lat1, lon1, lat2, lon2])
    a = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * math.asin(math.sqrt(a))

def depot(x):
    return sum(c.demand * haversine(x[0], x[1], c.lat, c.lon) for c in CITIES)

# control: spectral radius of a closed loop
def closed_loop(k):
    A = np.array([[1.0, 0.1], [0.2, 1.0]])
    B = np.array([[0.005], [0.1]])
    poles = np.linalg.eigvals(A - B @ k.reshape(1, 2))
    return max(abs(poles)) + 1e-3 * k @ k

# signal processing: FIR filter
def fir(h):
    taps = np.concatenate([h, h[::-1]])
    response = np.abs(np.fft.rfft(taps, 16))
    f = np.fft.rfftfreq(16)
    return np.sum((response[f <= 0.13] - 1) ** 2) + 5 * np.sum(response[f >= 0.3] ** 2)

# psychology: psychometric curve
def psychometric(p, levels, correct, trials):
    mu, sigma, lapse = p
    prob = 0.5 + (0.5 - lapse) * stats.norm.cdf(levels, loc=mu, scale=sigma)
    return -stats.binom.logpmf(correct, trials, prob).sum()

# genetics: ABO allele frequencies
def abo(x):
    p, q = x
    r = 1 - p - q
    if r <= 0:
        return 1e10
    probs = {"A": p * p + 2 * p * r, "B": q * q + 2 * q * r, "AB": 2 * p * q, "O": r * r}
    counts = {"A": 186, "B": 38, "AB": 13, "O": 284}
    return -math.fsum(counts[k] * math.log(v) for k, v in probs.items())

# agronomy: linear-plateau yield response
NITROGEN = np.arange(0, 241, 30)
YIELD = np.array([4.1, 5.2, 6.5, 7.4, 8.6, 8.9, 9.0, 8.8, 9.1])

def plateau(p):
    a, b, knot = p
    pred = a + b * NITROGEN
    pred[NITROGEN > knot] = a + b * knot
    return np.sqrt(((pred - YIELD) ** 2).mean())

# power systems: dispatch with valve points
UNITS = pd.DataFrame({"a": [0.00156, 0.00194, 0.00482], "b": [7.92, 7.85, 7.97], "e": [300, 200, 150],
                      "f": [0.0315, 0.042, 0.063], "pmin": [100, 100, 50]})

def dispatch(x):
    P = list(x) + [850 - sum(x)]
    cost = 0
    for i, u in UNITS.iterrows():
        cost += u.a * P[i] ** 2 + u.b * P[i] + abs(u.e * np.sin(u.f * (u.pmin - P[i])))
    if not 50 <= P[2] <= 200:
        cost += 100 * min(abs(P[2] - 50), abs(P[2] - 200))
    return cost

# spectroscopy: pseudo-Voigt line with the amplitude solved for
WAVE = np.linspace(-3, 3, 15)
SPECTRUM = 2 / (1 + ((WAVE - 0.4) / 0.7) ** 2) + 0.3 + rng.normal(0, 0.03, 15)

def line_shape(p):
    z = (WAVE - p[0]) / p[1]
    shape = 0.7 / (1 + z**2) + 0.3 * np.exp(-np.log(2) * z**2)
    A = np.column_stack([shape, np.ones_like(shape)])
    coef, *_ = np.linalg.lstsq(A, SPECTRUM, rcond=None)
    return np.sum((A @ coef - SPECTRUM) ** 2)

# reliability: censored Weibull lifetimes
class Weibull:
    def __init__(self, t, failed):
        self.t, self.failed = np.asarray(t, dtype=float), np.asarray(failed, dtype=bool)
        self.calls = 0

    def __call__(self, x):
        self.calls += 1
        k, lam = np.exp(np.asarray(x, dtype=np.float64))
        z = self.t / lam
        ll = np.where(self.failed, np.log(k / lam) + (k - 1) * np.log(z), 0) - z**k
        return -ll.sum() if np.all(np.isfinite(ll)) else 1e12

# queueing: Erlang C staffing
def erlang(x, arrivals=8.0, servers=4):
    mu = x[0]
    a = arrivals / mu
    rho = a / servers
    if rho >= 1:
        return float("inf")
    tail = a**servers / math.factorial(servers) / (1 - rho)
    wait = tail / (sum(a**n / math.factorial(n) for n in range(servers)) + tail) / (servers * mu - arrivals)
    return 30 * arrivals * wait + 5 * servers * mu

# computer vision: robust rigid alignment
SRC = rng.uniform(-1, 1, (14, 2))
DST = SRC @ np.array([[0.8, 0.6], [-0.6, 0.8]]) + [0.3, -0.2] + rng.normal(0, 0.05, (14, 2))

def align(p):
    c, s = np.cos(p[0]), np.sin(p[0])
    moved = np.einsum("ij,nj->ni", np.array([[c, -s], [s, c]]), SRC)
    moved += p[1:]
    total = 0.0
    for r in np.linalg.norm(moved - DST, axis=1):
        if r < 0.2:
            total += 0.5 * r**2
        else:
            total += 0.2 * (r - 0.1)
    return total

# sport: Bradley-Terry ratings
GAMES = [("A", "B"), ("A", "C"), ("B", "C"), ("C", "A"), ("D", "B"), ("A", "D"), ("B", "D"), ("D", "C")]

def ratings(x):
    r = pd.Series(np.append(x, 0.0), index=list("ABCD"))
    return sum(np.logaddexp(0, r[loser] - r[winner]) for winner, loser in GAMES)

# meteorology: Gaussian process for temperatures
HOURS = np.array([0.0, 3, 7, 12])
ANOMALY = np.array([-1.2, -1.5, 0.2, 1.9])

def gp(theta):
    scale, noise = np.exp(theta)
    K = np.exp(-0.5 * np.subtract.outer(HOURS, HOURS) ** 2 / scale**2)
    K[np.diag_indices_from(K)] += noise
    try:
        L = np.linalg.cholesky(K)
    except np.linalg.LinAlgError:
        return 1e6
    alpha = np.linalg.solve(L.T, np.linalg.solve(L, ANOMALY))
    return 0.5 * ANOMALY @ alpha + np.log(np.diag(L)).sum()

# marketing: advertising with carry-over
SPEND = [5, 0, 8, 3, 0, 0, 10, 2]
SALES = pd.Series([12.1, 11.0, 13.2, 12.8, 11.7, 10.9, 13.3, 12.6])

def adstock(p):
    decay, half, beta = p
    stock = [SPEND[0]]
    for s in SPEND[1:]:
        stock.append(s + decay * stock[-1])
    stock = np.array(stock)
    return ((SALES - 10 - beta * stock / (stock + half)).abs() / SALES).mean()

# acoustics: room modes spread evenly
def room(dims):
    lx, ly = dims
    modes = sorted(171.5 * math.sqrt((i / lx) ** 2 + (j / ly) ** 2 + (k / 2.8) ** 2)
                   for i, j, k in [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (2, 0, 0)])
    return np.var(np.diff(modes))

# batteries: state of charge from an open-circuit table
SOC = [0, 0.1, 0.3, 0.6, 0.9, 1.0]
OCV = [3.0, 3.45, 3.65, 3.85, 4.08, 4.2]

def battery(x):
    capacity, r0 = x
    charge = np.cumsum(np.full(6, 0.35))
    v = np.interp(1 - charge / capacity, SOC, OCV) - 1.4 * r0
    err = v - [3.97, 3.86, 3.75, 3.66, 3.56, 3.41]
    return 1e3 * np.inner(err, err)

# insurance: stop-loss retention
def retention(x, mu, sigma):
    d = x.item()
    z = (math.log(d) - mu) / sigma
    Phi = lambda t: 0.5 * (1 + math.erf(t / math.sqrt(2)))
    ceded = math.exp(mu + sigma**2 / 2) * Phi(sigma - z) - d * Phi(-z)
    return 1.8 * ceded + min(d, stats.lognorm.ppf(0.99, sigma, scale=math.exp(mu)))

# materials science: Lennard-Jones trimer
def trimer(x):
    pos = np.zeros((3, 2))
    pos[1, 0] = x[0]
    pos[2] = x[1:]
    r = np.sqrt(((pos[:, None] - pos[None, :]) ** 2).sum(-1))[np.triu_indices(3, 1)]
    return 4 * (r**-12 - r**-6).sum()

# telecommunications: power allocation
GAIN = np.array([[1.0, 0.1, 0.2], [0.15, 0.8, 0.1], [0.05, 0.2, 0.9]])

def sum_rate(p_db, noise):
    p = np.power(10, p_db / 10)
    received = GAIN * p
    signal = received.diagonal().copy()
    np.fill_diagonal(received, 0)
    return -np.log2(1 + signal / (received.sum(axis=1) + noise)).sum() / (p.sum() + 1)

# neuroscience: direction tuning
DIRECTIONS = np.arange(0, 360, 45)
RATES = np.array([5, 9, 24, 31, 15, 6, 4, 4])

def tuning(p):
    base, gain, preferred, width = p
    d = (DIRECTIONS - preferred + 180) % 360 - 180
    return special.huber(2.0, base + gain * np.exp(-(d / width) ** 2 / 2) - RATES).sum()

# traffic: signal timing by Webster's delay
def signals(green):
    cycle = green.sum() + 8
    delays = []
    for g, q in zip(green.tolist(), (0.18, 0.12)):
        share = g / cycle
        sat = min(q / (0.5 * share), 0.98)
        delays.append(cycle * (1 - share) ** 2 / (2 * (1 - share * sat)) + sat**2 / (2 * q * (1 - sat)))
    return np.average(delays, weights=[0.18, 0.12])

# manufacturing: turning cost with whole tool changes
def turning(x, batch):
    speed, feed = x
    minutes = math.pi * 0.08 * 300 / (speed * feed)
    life = (350 / (speed * feed**0.35)) ** 4
    tools = math.ceil(batch * minutes / life)
    roughness = np.polyval([39.0, 0.5, 0.1], feed)
    return batch * minutes * 0.9 + 6 * tools + 50 * np.maximum(roughness - 3.2, 0)

OBJECTIVES = {
    "finance": (neg_sharpe, [(0.01, 1)] * 3, (returns, 0.02)),
    "chemistry": (arrhenius, [(2, 12), (20, 90)], ()),
    "optics": (coating, [(10, 200), (10, 200)], ()),
    "statistics": (gamma_nll, [(0.1, 10), (0.1, 10)], (SAMPLE,)),
    "robotics": (Arm([1.0, 0.8, 0.4]).cost, [(-math.pi, math.pi)] * 3, (np.array([1.2, 0.9]),)),
    "ecology": (ricker, [(0.5, 10), (0.001, 0.1)], (fish,)),
    "circuits": (rlc, [(10, 500), (1, 50)], ()),
    "pharmacology": (make_pk([0.5, 1, 2, 4, 8, 12], [3.9, 6.0, 7.1, 6.0, 3.4, 1.8], 250),
                     [(0.5, 3), (0.02, 0.4), (10, 60)], ()),
    "astronomy": (radial_velocity, [(10, 100), (0, 0.6)], ()),
    "structures": (beam, [(0.02, 0.2), (0.05, 0.4)], ()),
    "epidemiology": (epidemic, [(100, 400), (0.2, 2), (2, 8)], ()),
    "machine_learning": (logistic, [(-5, 5)] * 3, (X_ML, Y_ML)),
    "economics": (labour, [(0.05, 0.9), (0, 0.8)], (100,)),
    "hydrology": (bucket, [(15, 70), (0.05, 0.5)], ()),
    "seismology": (epicentre, [(-30, 50), (-30, 50), (0, 30)], ()),
    "aerodynamics": (wing, [(4, 14), (4, 25), (0, 30)], ()),
    "heat_transfer": (fin, [(0.015, 0.08), (0.0002, 0.003)], ()),
    "quantum": (spins, [(0, np.pi), (-np.pi, np.pi)] * 2, ()),
    "logistics": (depot, [(47, 55), (6, 15)], ()),
    "control": (closed_loop, [(0, 40), (0, 15)], ()),
    "signal_processing": (fir, [(-0.5, 0.8)] * 3, ()),
    "psychology": (psychometric, [(0, 6), (0.2, 4), (0.001, 0.1)],
                   (np.arange(1.0, 7), [21, 24, 29, 35, 38, 39], 40)),
    "genetics": (abo, [(0.01, 0.9), (0.01, 0.9)], ()),
    "agronomy": (plateau, [(2, 6), (0, 0.1), (50, 220)], ()),
    "power_systems": (dispatch, [(100, 600), (100, 400)], ()),
    "spectroscopy": (line_shape, [(-2, 2), (0.2, 2)], ()),
    "reliability": (Weibull([45, 80, 110, 150, 170, 200, 200], [1, 1, 1, 1, 1, 0, 0]), [(-1, 2), (3, 7)], ()),
    "queueing": (erlang, [(1.5, 8)], ()),
    "computer_vision": (align, [(-np.pi, np.pi), (-1, 1), (-1, 1)], ()),
    "sport": (ratings, [(-3, 3)] * 3, ()),
    "meteorology": (gp, [(0, 3), (-4, 1)], ()),
    "marketing": (adstock, [(0, 0.9), (1, 15), (1, 10)], ()),
    "acoustics": (room, [(3, 8), (3, 6)], ()),
    "batteries": (battery, [(2, 4), (0.01, 0.2)], ()),
    "insurance": (retention, [(0.5, 30)], (1.0, 0.8)),
    "materials": (trimer, [(0.8, 2), (0, 2), (0.6, 2)], ()),
    "telecommunications": (partial(sum_rate, noise=0.05), [(-20, 10)] * 3, ()),
    "neuroscience": (tuning, [(0, 10), (5, 50), (0, 360), (10, 90)], ()),
    "traffic": (signals, [(8, 60), (8, 60)], ()),
    "manufacturing": (turning, [(80, 300), (0.05, 0.5)], (100,)),
}
