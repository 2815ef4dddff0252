"""Type predator-prey equations, solve them, and check the result against RK4."""

from liouville import System, solve

system = System.from_equations(
    {"hares": "a*hares - hares*lynx", "lynx": "hares*lynx - lynx"},
    parameters={"a": 1},
    y0=[1.2, 0.8],
)
solution = solve(system, 10)

for name, series in zip(solution.names, solution.y, strict=True):
    print(f"{name} at t = {solution.t[-1]:g}: {series[-1]:.5f}")
print(f"scheme: {solution.scheme}")
print(f"estimated error {solution.error:.1e}, error against RK4 {solution.compare().max_error:.1e}")
solution.plot("predator_prey.png")
