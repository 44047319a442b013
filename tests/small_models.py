"""Models whose plants have closed forms."""

DECAY = """
conserve = ["mass"]
oxygen = "O"
[components]
A = { mass = 1, unit = "g/m3" }
B = { mass = 1, unit = "g/m3" }
X = { mass = 1, unit = "g/m3", particulate = true }
O = { mass = 1, unit = "g/m3" }
[parameters]
T = { value = 20, unit = "degC" }
k = { value = 2, theta = 1.1, unit = "1/d", range = [1, 3] }
[processes]
decay = { rate = "k*A", A = -1, B = "?" }
[outputs]
total = "A + B + X"
"""

MONOD = """
conserve = ["COD"]
[components]
S = { COD = 1 }
X = { COD = 1, particulate = true }
P = { COD = 1 }
[parameters]
mu = 4
K = 10
Y = 0.5
K_I = 1e12
[processes]
growth = { rate = "mu * S/(K + S + S^2/K_I) * X", S = "-1/Y", X = 1, P = "?" }
"""

CHEMOSTAT = """
outlets = ["out"]
influents.feed = { to = "tank", flow = 1, concentrations = { S = 100 } }
tanks.tank = { volume = 1, to = "out" }
"""

BATCH = "initial.A = 10\ntanks.tank.volume = 1"

THROUGH = """
outlets = ["out"]
influents.feed = { to = "tank", flow = 3, concentrations = { A = 10, X = 4 } }
tanks.tank = { volume = 1, to = "out" }
"""
