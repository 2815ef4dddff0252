"""Predators and their prey, with the paper's parameters and start."""

from liouville.model.system import System

system = System.from_equations(
    {"prey": "alpha*prey - beta*prey*predator", "predator": "gamma*prey*predator - delta*predator"},
    name="lotka-volterra",
    description="Predator and prey populations that cycle",
    parameters={"alpha": "exp(-1)", "beta": "exp(-1/2)", "gamma": "exp(1/3)", "delta": "exp(-1/6)"},
    ranges={"alpha": (0.2, 1), "beta": (0.3, 1.5), "gamma": (0.7, 2), "delta": (0.4, 1.5)},
    y0=["exp(-0.7)", "exp(-0.3)"],
    t=20,
    change={"q": "-log(prey)", "p": "-log(predator)"},
    conserved="gamma*prey - delta*log(prey) + beta*predator - alpha*log(predator)",
)
