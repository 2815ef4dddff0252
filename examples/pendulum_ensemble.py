"""Follow a cloud of pendulums. Wide swings are slower, so the cloud shears along the orbit."""

from matplotlib.figure import Figure

from liouville import System, plots, solve

pendulum = System.from_hamiltonian("p^2/2 - cos(q)", coordinates=["q"], momenta=["p"], y0=[1.2, 0])
solution = solve(pendulum, 12, spread=0.1, tol=1e-3)

print(f"standard deviation of q: {solution.std[0, 0]:.3f} at first, {solution.std[0, -1]:.3f} at last")
print(f"error against an RK4 ensemble: {solution.compare().max_error:.1e}")

figure = Figure(figsize=(13, 4), layout="constrained")
series, first, last = figure.subplots(1, 3)
plots.plot_series(solution, ax=series)
plots.plot_phase(solution, index=0, ax=first)
plots.plot_phase(solution, index=-1, ax=last)
plots.save_figure(figure, "pendulum_ensemble.png")
