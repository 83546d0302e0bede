"""Benchmark problems with constraints or integer variables, written as a user would write them.

`CONSTRAINED` maps a name to (objective, bounds, further arguments of `bnb.minimize`), and `MINIMA`
to its known minimum. `CORE` names five classics. The hs problems are numbered as by Hock and
Schittkowski, and the g problems as in the CEC 2006 suite, but with exact equalities.
"""

import time

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import bnb

CONSTRAINED, MINIMA = {}, {}
CORE = ("hs71", "g06", "spring", "welded_beam", "gear_train")


def add(name, minimum, f, bounds, at_most_zero=None, zero=None, linear=None, integrality=None):
    constraints = [linear] if linear else []
    if at_most_zero:
        constraints.append(NonlinearConstraint(at_most_zero, -np.inf, 0))
    if zero:
        constraints.append(NonlinearConstraint(zero, 0, 0))
    CONSTRAINED[name] = f, bounds, {"constraints": constraints, "integrality": integrality}
    MINIMA[name] = minimum


# Engineering design


def spring_limits(x):
    wire, coil, turns = x
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        + 1 / (5108 * wire**2)
        - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def beam_cost(x):
    weld, length, height, width = x
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)


def beam_limits(x):
    weld, length, height, width = x
    load, span, young, shear = 6000, 14, 30e6, 12e6
    radius = np.sqrt(length**2 / 4 + ((weld + height) / 2) ** 2)
    inertia = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    direct = load / (np.sqrt(2) * weld * length)
    torsion = load * (span + length / 2) * radius / inertia
    stress = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 4.013 * young * np.sqrt(height**2 * width**6 / 36) / span**2
    return [
        stress - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling * (1 - height / (2 * span) * np.sqrt(young / (4 * shear))),
    ]


def vessel_cost(x):
    shell, head, radius, length = 0.0625 * x[0], 0.0625 * x[1], x[2], x[3]
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def vessel_limits(x):
    volume = np.pi * x[2] ** 2 * x[3] + 4 / 3 * np.pi * x[2] ** 3
    return [0.0193 * x[2] - 0.0625 * x[0], 0.00954 * x[2] - 0.0625 * x[1], 1296000 - volume]


def reducer_weight(x):
    b, m, z, l1, l2, d1, d2 = x
    return (
        0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
        - 1.508 * b * (d1**2 + d2**2)
        + 7.4777 * (d1**3 + d2**3)
        + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    )


def reducer_limits(x):
    b, m, z, l1, l2, d1, d2 = x
    return (
        np.array(
            [
                27 / (b * m**2 * z),
                397.5 / (b * m**2 * z**2),
                1.93 * l1**3 / (m * z * d1**4),
                1.93 * l2**3 / (m * z * d2**4),
                np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
                np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
                m * z / 40,
                5 * m / b,
                b / (12 * m),
                (1.5 * d1 + 1.9) / l1,
                (1.1 * d2 + 1.9) / l2,
            ]
        )
        - 1
    )


def truss_limits(x):
    area = np.sqrt(2) * x[0] ** 2 + 2 * x[0] * x[1]
    return [
        2 * (np.sqrt(2) * x[0] + x[1]) / area - 2,
        2 * x[1] / area - 2,
        2 / (x[0] + np.sqrt(2) * x[1]) - 2,
    ]


add(
    "spring",
    0.012665233,
    lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
    [(0.05, 2), (0.25, 1.3), (2, 15)],
    spring_limits,
)
add("welded_beam", 1.7248523, beam_cost, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], beam_limits)
add(
    "gear_train",
    2.7008571e-12,
    lambda x: (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2,
    [(12, 60)] * 4,
    integrality=[1, 1, 1, 1],
)
add(
    "pressure_vessel",
    6059.7143,
    vessel_cost,
    [(1, 99)] * 2 + [(10, 200)] * 2,
    vessel_limits,
    integrality=[1, 1, 0, 0],
)
add(
    "speed_reducer",
    2994.4711,
    reducer_weight,
    [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
    reducer_limits,
    integrality=[0, 0, 1, 0, 0, 0, 0],
)
add(
    "three_bar_truss",
    263.89584,
    lambda x: 100 * (2 * np.sqrt(2) * x[0] + x[1]),
    [(0, 1)] * 2,
    truss_limits,
)
add(
    "cantilever",
    1.3399564,
    lambda x: 0.0624 * np.sum(x),
    [(0.01, 100)] * 5,
    lambda x: np.sum(np.array([61, 37, 19, 7, 1]) / x**3) - 1,
)

# Haverly's pooling problem: feeds a and b, a pool of sulphur content p, and two products.


def pooling_cost(x):
    a, b, pool_x, pool_y, c_x, c_y, _ = x
    return 6 * a + 16 * b + 10 * (c_x + c_y) - 9 * (pool_x + c_x) - 15 * (pool_y + c_y)


def pooling_limits(x):
    _, _, pool_x, pool_y, c_x, c_y, p = x
    return [
        pool_x + c_x - 100,
        pool_y + c_y - 200,
        p * pool_x + 2 * c_x - 2.5 * (pool_x + c_x),
        p * pool_y + 2 * c_y - 1.5 * (pool_y + c_y),
    ]


add(
    "pooling",
    -400.0,
    pooling_cost,
    [(0, 300)] * 6 + [(1, 3)],
    pooling_limits,
    lambda x: [x[0] + x[1] - x[2] - x[3], x[6] * (x[2] + x[3]) - 3 * x[0] - x[1]],
)

# Mixed-integer process design

add(
    "process_synthesis",
    7.6671801,
    lambda x: np.array([2, 3, 1.5, 2, -0.5]) @ x,
    [(0, 10)] * 2 + [(0, 1)] * 3,
    lambda x: [x[0] + x[2] - 1.6, 1.333 * x[1] + x[3] - 3, x[4] - x[2] - x[3]],
    lambda x: [x[0] ** 2 + x[2] - 1.25, x[1] ** 1.5 + 1.5 * x[3] - 3],
    integrality=[0, 0, 1, 1, 1],
)
add(
    "flowsheet",
    1.0765431,
    lambda x: -0.7 * x[2] + 5 * (x[0] - 0.5) ** 2 + 0.8,
    [(0.2, 1), (-2.22554, -1), (0, 1)],
    lambda x: [-np.exp(x[0] - 0.2) - x[1], x[1] + 1.1 * x[2] + 1, x[0] - 1.2 * x[2] - 0.2],
    integrality=[0, 0, 1],
)
add(
    "yuan",
    4.5795824,
    lambda x: np.sum((x[:6] - np.array([1, 2, 3, 1, 2, 1])) ** 2) - np.log(x[6] + 1),
    [(0, 10)] * 3 + [(0, 1)] * 4,
    lambda x: [
        np.sum(x[:6]) - 5,
        x[5] ** 2 + x[:3] @ x[:3] - 5.5,
        x[3] + x[0] - 1.2,
        x[4] + x[1] - 1.8,
        x[5] + x[2] - 2.5,
        x[6] + x[0] - 1.2,
        x[4] ** 2 + x[1] ** 2 - 1.64,
        x[5] ** 2 + x[2] ** 2 - 4.25,
        x[4] ** 2 + x[2] ** 2 - 4.64,
    ],
    integrality=[0, 0, 0, 1, 1, 1, 1],
)

# Hock and Schittkowski

FREE = (None, None)
add("hs6", 0.0, lambda x: (1 - x[0]) ** 2, [FREE] * 2, zero=lambda x: 10 * (x[1] - x[0] ** 2))
add(
    "hs7",
    -np.sqrt(3),
    lambda x: np.log(1 + x[0] ** 2) - x[1],
    [FREE] * 2,
    zero=lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4,
)
add(
    "hs10",
    -1.0,
    lambda x: x[0] - x[1],
    [FREE] * 2,
    lambda x: 3 * x[0] ** 2 - 2 * x[0] * x[1] + x[1] ** 2 - 1,
)
add(
    "hs13",
    1.0,
    lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
    [(0, None)] * 2,
    lambda x: x[1] - (1 - x[0]) ** 3,
)
add(
    "hs35",
    1 / 9,
    lambda x: (
        9
        - 8 * x[0]
        - 6 * x[1]
        - 4 * x[2]
        + 2 * x[0] ** 2
        + 2 * x[1] ** 2
        + x[2] ** 2
        + 2 * x[0] * x[1]
        + 2 * x[0] * x[2]
    ),
    [(0, None)] * 3,
    linear=LinearConstraint([1, 1, 2], ub=3),
)
add(
    "hs39",
    -1.0,
    lambda x: -x[0],
    [FREE] * 4,
    zero=lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2],
)
add(
    "hs43",
    -44.0,
    lambda x: np.array([1, 1, 2, 1]) @ x**2 + np.array([-5, -5, -21, 7]) @ x,
    [FREE] * 4,
    lambda x: (
        np.array([[1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]]) @ x**2
        + np.array([[1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]]) @ x
        - [8, 10, 5]
    ),
)
add(
    "hs48",
    0.0,
    lambda x: (x[0] - 1) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - x[4]) ** 2,
    [FREE] * 5,
    linear=LinearConstraint([[1, 1, 1, 1, 1], [0, 0, 1, -2, -2]], [5, -3], [5, -3]),
)
add(
    "hs62",
    -26272.514,
    lambda x: (
        -32.174
        * (
            255 * np.log((x[0] + x[1] + x[2] + 0.03) / (0.09 * x[0] + x[1] + x[2] + 0.03))
            + 280 * np.log((x[1] + x[2] + 0.03) / (0.07 * x[1] + x[2] + 0.03))
            + 290 * np.log((x[2] + 0.03) / (0.13 * x[2] + 0.03))
        )
    ),
    [(0, 1)] * 3,
    zero=lambda x: np.sum(x) - 1,
)
add(
    "hs64",
    6299.8424,
    lambda x: np.array([5, 20, 10]) @ x + np.sum([50000, 72000, 144000] / x),
    [(1e-5, None)] * 3,
    lambda x: np.sum([4, 32, 120] / x) - 1,
)
add(
    "hs71",
    17.0140173,
    lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
    [(1, 5)] * 4,
    lambda x: 25 - np.prod(x),
    lambda x: np.sum(x**2) - 40,
)
add(
    "hs73",
    29.894378,
    lambda x: np.array([24.55, 26.75, 39, 40.5]) @ x,
    [(0, None)] * 4,
    lambda x: [
        5 - np.array([2.3, 5.6, 11.1, 1.3]) @ x,
        21
        - np.array([12, 11.9, 41.8, 52.1]) @ x
        + 1.645 * np.sqrt(np.array([0.28, 0.19, 20.5, 0.62]) @ x**2),
    ],
    lambda x: np.sum(x) - 1,
)
add(
    "hs77",
    0.24150513,
    lambda x: (
        (x[0] - 1) ** 2 + (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6
    ),
    [FREE] * 5,
    zero=lambda x: [
        x[0] ** 2 * x[3] + np.sin(x[3] - x[4]) - 2 * np.sqrt(2),
        x[1] + x[2] ** 4 * x[3] ** 2 - 8 - np.sqrt(2),
    ],
)
add(
    "hs104",
    3.9511634,
    lambda x: 0.4 * (x[0] / x[6]) ** 0.67 + 0.4 * (x[1] / x[7]) ** 0.67 + 10 - x[0] - x[1],
    [(0.1, 10)] * 8,
    lambda x: [
        0.0588 * x[4] * x[6] + 0.1 * x[0] - 1,
        0.0588 * x[5] * x[7] + 0.1 * x[0] + 0.1 * x[1] - 1,
        4 * x[2] / x[4] + 2 / (x[2] ** 0.71 * x[4]) + 0.0588 * x[6] / x[2] ** 1.3 - 1,
        4 * x[3] / x[5] + 2 / (x[3] ** 0.71 * x[5]) + 0.0588 * x[7] / x[3] ** 1.3 - 1,
    ],
)

# CEC 2006


def g01_limits(x):
    return [
        2 * x[0] + 2 * x[1] + x[9] + x[10] - 10,
        2 * x[0] + 2 * x[2] + x[9] + x[11] - 10,
        2 * x[1] + 2 * x[2] + x[10] + x[11] - 10,
        *(x[9:12] - 8 * x[:3]),
        *(x[9:12] - 2 * x[3:9:2] - x[4:9:2]),
    ]


def g04_limits(x):
    u = 85.334407 + 0.0056858 * x[1] * x[4] + 0.0006262 * x[0] * x[3] - 0.0022053 * x[2] * x[4]
    v = 80.51249 + 0.0071317 * x[1] * x[4] + 0.0029955 * x[0] * x[1] + 0.0021813 * x[2] ** 2
    w = 9.300961 + 0.0047026 * x[2] * x[4] + 0.0012547 * x[0] * x[2] + 0.0019085 * x[2] * x[3]
    return [-u, u - 92, 90 - v, v - 110, 20 - w, w - 25]


def g07(x):
    squares = (
        np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:] - np.array([10, 5, 3, 1, 0, 11, 10, 7])) ** 2
    )
    return x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1] + squares + 45


def g07_limits(x):
    return [
        4 * x[0] + 5 * x[1] - 3 * x[6] + 9 * x[7] - 105,
        10 * x[0] - 8 * x[1] - 17 * x[6] + 2 * x[7],
        -8 * x[0] + 2 * x[1] + 5 * x[8] - 2 * x[9] - 12,
        3 * (x[0] - 2) ** 2 + 4 * (x[1] - 3) ** 2 + 2 * x[2] ** 2 - 7 * x[3] - 120,
        5 * x[0] ** 2 + 8 * x[1] + (x[2] - 6) ** 2 - 2 * x[3] - 40,
        x[0] ** 2 + 2 * (x[1] - 2) ** 2 - 2 * x[0] * x[1] + 14 * x[4] - 6 * x[5],
        0.5 * (x[0] - 8) ** 2 + 2 * (x[1] - 4) ** 2 + 3 * x[4] ** 2 - x[5] - 30,
        -3 * x[0] + 6 * x[1] + 12 * (x[8] - 8) ** 2 - 7 * x[9],
    ]


def g09(x):
    a, b, c, d, e, f, g = x
    return (
        (a - 10) ** 2
        + 5 * (b - 12) ** 2
        + c**4
        + 3 * (d - 11) ** 2
        + 10 * e**6
        + 7 * f**2
        + g**4
        - 4 * f * g
        - 10 * f
        - 8 * g
    )


def g09_limits(x):
    a, b, c, d, e, f, g = x
    return [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def g10_limits(x):
    a, b, c, d, e, f, g, h = x
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        -a * f + 833.33252 * d + 100 * a - 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d,
        -c * h + 1250000 + c * e - 2500 * e,
    ]


def g18_limits(x):
    a, b, c, d, e, f, g, h, i = x
    pairs = [
        (c, d),
        (0, i),
        (e, f),
        (a, b - i),
        (a - e, b - f),
        (a - g, b - h),
        (c - e, d - f),
        (c - g, d - h),
        (g, h - i),
    ]
    return [*(u**2 + v**2 - 1 for u, v in pairs), b * c - a * d, -c * i, e * i, f * g - e * h]


G14_ENERGIES = -np.array(
    [6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179]
)
G14_ATOMS = [
    [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],
    [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
    [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],
]

add(
    "g01",
    -15.0,
    lambda x: 5 * np.sum(x[:4] - x[:4] ** 2) - np.sum(x[4:]),
    [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)],
    g01_limits,
)
add("g03", -1.0, lambda x: -(10**5) * np.prod(x), [(0, 1)] * 10, zero=lambda x: x @ x - 1)
add(
    "g04",
    -30665.539,
    lambda x: 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141,
    [(78, 102), (33, 45)] + [(27, 45)] * 3,
    g04_limits,
)
add(
    "g05",
    5126.4981,
    lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3,
    [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
    lambda x: [x[2] - x[3] - 0.55, x[3] - x[2] - 0.55],
    lambda x: [
        1000 * (np.sin(-x[2] - 0.25) + np.sin(-x[3] - 0.25)) + 894.8 - x[0],
        1000 * (np.sin(x[2] - 0.25) + np.sin(x[2] - x[3] - 0.25)) + 894.8 - x[1],
        1000 * (np.sin(x[3] - 0.25) + np.sin(x[3] - x[2] - 0.25)) + 1294.8,
    ],
)
add(
    "g06",
    -6961.81388,
    lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
    [(13, 100), (0, 100)],
    lambda x: [100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81],
)
add("g07", 24.306209, g07, [(-10, 10)] * 10, g07_limits)
add(
    "g08",
    -0.095825041,
    lambda x: (
        -(np.sin(2 * np.pi * x[0]) ** 3) * np.sin(2 * np.pi * x[1]) / (x[0] ** 3 * (x[0] + x[1]))
    ),
    [(0, 10)] * 2,
    lambda x: [x[0] ** 2 - x[1] + 1, 1 - x[0] + (x[1] - 4) ** 2],
)
add("g09", 680.63006, g09, [(-10, 10)] * 7, g09_limits)
add(
    "g10",
    7049.2480,
    lambda x: x[0] + x[1] + x[2],
    [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5,
    g10_limits,
)
add(
    "g11",
    0.75,
    lambda x: x[0] ** 2 + (x[1] - 1) ** 2,
    [(-1, 1)] * 2,
    zero=lambda x: x[1] - x[0] ** 2,
)
add(
    "g13",
    0.053949848,
    lambda x: np.exp(np.prod(x)),
    [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
    zero=lambda x: [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1],
)
add(
    "g14",
    -47.761091,
    lambda x: x @ (G14_ENERGIES + np.log(x / np.sum(x))),
    [(0, 10)] * 10,
    linear=LinearConstraint(G14_ATOMS, [2, 1, 1], [2, 1, 1]),
)
add(
    "g15",
    961.71517,
    lambda x: 1000 - x[0] ** 2 - 2 * x[1] ** 2 - x[2] ** 2 - x[0] * (x[1] + x[2]),
    [(0, 10)] * 3,
    zero=lambda x: [x @ x - 25, 8 * x[0] + 14 * x[1] + 7 * x[2] - 56],
)
add(
    "g18",
    -np.sqrt(3) / 2,
    lambda x: (
        -0.5 * (x[0] * x[3] - x[1] * x[2] + x[2] * x[8] - x[4] * x[8] + x[4] * x[7] - x[5] * x[6])
    ),
    [(-10, 10)] * 8 + [(0, 20)],
    g18_limits,
)
add(
    "g24",
    -5.5080133,
    lambda x: -x[0] - x[1],
    [(0, 3), (0, 4)],
    lambda x: [
        -2 * x[0] ** 4 + 8 * x[0] ** 3 - 8 * x[0] ** 2 + x[1] - 2,
        -4 * x[0] ** 4 + 32 * x[0] ** 3 - 88 * x[0] ** 2 + 96 * x[0] + x[1] - 36,
    ],
)


def main():
    """Print the least CPU time of three solves of each problem, recording included."""
    print("| problem | n | minimum | boxes | ms |\n|---|---|---|---|---|")
    for name, (f, bounds, arguments) in CONSTRAINED.items():
        times = []
        for _ in range(3):
            start = time.process_time()
            result = bnb.minimize(f, bounds, max_time=30, **arguments)
            times.append(time.process_time() - start)
        cost = f"{1000 * min(times):.0f}" if result.certified else f"gap {result.gap:.1g}"
        print(f"| `{name}` | {len(bounds)} | {result.upper:.9g} | {result.nboxes} | {cost} |")


if __name__ == "__main__":
    main()
