"""The squid giant axon of Hodgkin and Huxley (1952), at rest at -65 mV. The units are mV, ms and µA/cm²."""

from liouville.model.system import System

system = System.from_equations(
    {
        "V": "(current - gNa*m^3*h*(V - ENa) - gK*n^4*(V - EK) - gL*(V - EL))/C",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    },
    name="hodgkin-huxley",
    description="The squid axon, spiking under a steady current",
    parameters={"current": 10, "gNa": 120, "gK": 36, "gL": 0.3, "ENa": 50, "EK": -77, "EL": -54.387, "C": 1},
    ranges={
        "current": (0, 50),
        "gNa": (60, 180),
        "gK": (18, 54),
        "gL": (0.1, 1),
        "ENa": (40, 60),
        "EK": (-90, -65),
        "EL": (-70, -45),
        "C": (0.5, 2),
    },
    y0=[-65, 0.053, 0.596, 0.318],
    t=50,
    short_t=0.5,
)
