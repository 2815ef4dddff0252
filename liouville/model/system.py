"""A system of ODEs, with its parameters and its default start."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from liouville.errors import InputError
from liouville.files import PathLike, write_text
from liouville.model import arguments, modelfile, periods
from liouville.model import kinetic as kinetics
from liouville.model.algebra import differentiate, substitute
from liouville.model.arguments import FrozenDict
from liouville.model.definition import Definition
from liouville.model.expressions import TIME
from liouville.model.fixed_points import FixedPoint, compile_rates, find_fixed_points, read_window
from liouville.model.options import check_options, conserved, read_options
from liouville.model.parser import parse
from liouville.model.text import reader, writer


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class System(Definition):
    """The ODEs d(names)/dt = rates. Make one with a `from_` method, such as `from_equations`.

    The constructors and `replace` take the attributes from `name` to `inverse` as options.

    Attributes:
        names: The variables.
        rates: Each variable's rate of change, in the variables, the parameters and t.
        hamiltonian: The energy function, for a system made by `from_hamiltonian`.
        kinetic: For a system made by `from_fields`: its `positions`, `velocities`, `mass`, `charge`, `E`,
            `B`, `force` and kinetic `energy`.
        period_formulas: The length or the ends of each period that uses parameters, as expressions.
        name, description: Text for lists and titles.
        parameters: Each parameter's value.
        y0: The start, given as one value a variable or as a mapping by name.
        t: The end of the default time span.
        t0: The time at which `y0` holds. `t` is the end, and moves with it unless it is given too.
        auxiliary: Named expressions of the variables, parameters and t, which results can read.
        noise: Variable -> the size of its noise, in the variables, the parameters and t, so that
            dx = rate dt + size dW. The noises are independent, and in Ito's sense. A size is free of its own
            variable, or proportional to it.
        short_t: A shorter default for whatever cannot take legs, such as a fixed scheme. A new `t` drops it.
        spread: Standard deviation of the starting density in transport coordinates; one number or one an
            axis.
        uncertainty: The standard deviation of any variables' starts and parameters, by name, in your own
            units. It takes the place of `spread`.
        density: The starting density up to a factor: an expression of the transport axes and parameters, or
            an array on the grid of `box`. An axis that the expression leaves out is Gaussian if its spread is
            above 0, and otherwise uniform over its period or box.
        box: The default box in transport coordinates, one (low, high) an axis.
        periodic: Given as a list of angles, or a mapping from a variable to its period or its interval.
            These may use parameters, and the attribute holds the intervals at their present values.
        ranges: A (low, high) for each parameter, as advice; other values are allowed.
        conserved: A quantity whose drift is reported; by default the energy, if it is plainly constant.
        change: New name -> expression of the variables, the coordinates in which to transport the density.
        inverse: Replaced variable -> expression of the new names, where that is too hard to solve for.
    """

    @classmethod
    def from_equations(
        cls, equations: Mapping[str, Any], *, parameters: Mapping[str, Any] | None = None, **options: Any
    ) -> "System":
        """A system from each variable's rate of change.

        Args:
            equations: Variable -> its rate, as text or SymPy, in the variables, the parameters and t.
            parameters: Name -> value.
            **options: `y0`, `t` and the other options that the class lists.

        Returns:
            The system, with its variables in the order given.

        Example:
            >>> spring = System.from_equations({"x": "v", "v": "-k*x"}, parameters={"k": 2}, y0=[1, 0])
            >>> spring.rates
            (v, -k*x)
        """
        values = arguments.parameters(parameters)
        sources = arguments.table(equations, "variable")
        names = arguments.variables(sources, values)
        rates = tuple(parse(sources[x], [*names, *values, "t"], what=f"equation for {x}") for x in names)
        return cls(names=names, rates=rates, parameters=values, spread=(0.0,) * len(names)).replace(**options)

    @classmethod
    def from_hamiltonian(
        cls,
        hamiltonian: Any,
        *,
        coordinates: Sequence[str],
        momenta: Sequence[str],
        parameters: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> "System":
        """A system from Hamilton's equations.

        Args:
            hamiltonian: Text or SymPy, in the coordinates, the momenta, the parameters and t.
            coordinates, momenta: Their names, paired in order.
            parameters: Name -> value.
            **options: `y0`, `t` and the other options that the class lists.

        Returns:
            The system. Its variables are the coordinates, then the momenta.

        Example:
            >>> System.from_hamiltonian("p**2/2 - cos(q)", coordinates=["q"], momenta=["p"]).rates
            (p, -sin(q))
        """
        values = arguments.parameters(parameters)
        qs, ps = arguments.name_list(coordinates, "coordinate"), arguments.name_list(momenta, "momentum")
        if len(qs) != len(ps):
            raise InputError(f"The coordinates {list(qs)} and momenta {list(ps)} must pair up one to one.")
        names = arguments.variables(qs + ps, values)
        energy = parse(hamiltonian, [*names, *values, "t"], what="Hamiltonian")
        return cls(
            names=names,
            rates=(*(differentiate(energy, p) for p in ps), *(-differentiate(energy, q) for q in qs)),
            parameters=values,
            spread=(0.0,) * len(names),
            hamiltonian=energy,
            conserved=None if energy.has(TIME) else energy,
        ).replace(**options)

    @classmethod
    def from_fields(
        cls,
        *,
        E: Any = None,
        B: Any = None,
        force: Any = None,
        charge: Any = 1,
        mass: Any = 1,
        space: int | Sequence[str] = 1,
        velocity: int | Sequence[str] | None = None,
        period: Any = None,
        thermal_speed: Any = None,
        drift: Any = None,
        plasma_frequency: Any = 0,
        collision_frequency: Any = 0,
        bath_speed: Any = None,
        parameters: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> "System":
        """Particles with m dv/dt = q (E + v x B) + force.

        Args:
            E, B, force: Components along x, y and z, as a list or a mapping, each an expression of the
                positions, the parameters and t. A lone B is along z. A list for E or force has three
                components, or one for each velocity.
            space, velocity: 1 to 3, or the axes' names. By default there is a velocity for each position.
                They are named x, y, z and vx, vy, vz; a lone velocity is v.
            period: Makes space periodic: one length (centred on 0), one a position, or a mapping by name
                of lengths or (low, high). With one position, a pair is its interval. It may use
                parameters, as in "2*pi/k".
            plasma_frequency: Above 0, the particles also feel their own field, against a uniform background.
                Space must then be periodic.
            collision_frequency: The nu of Lenard-Bernstein collisions, which add
                -nu v dt + sqrt(2 nu) bath_speed dW to each dv. It may use parameters.
            bath_speed: The thermal speed of the Maxwellian at rest to which collisions lead; one, or one a
                velocity. By default it is `thermal_speed`, or else 1.
            thermal_speed, drift: Start from a Maxwellian with this deviation, sqrt(T/m), and this mean. It
                is uniform in space unless `density` modulates it. The deviation is one number or one a
                velocity, and the mean is one a velocity. Neither can use parameters.
            charge, mass: The particle's q and m, as numbers or expressions of the parameters.
            parameters: Name -> value.
            **options: `density`, `t` and the other options that the class lists.

        Returns:
            The system. Its variables are the positions, then the velocities.

        Example:
            >>> System.from_fields(E="sin(x)", period="2*pi", thermal_speed=1).names
            ('x', 'v')
        """
        values = arguments.parameters(parameters)
        particle = {
            "charge": charge,
            "mass": mass,
            "space": space,
            "velocity": velocity,
            "plasma_frequency": plasma_frequency,
            "collision_frequency": collision_frequency,
            "bath_speed": next(x for x in (bath_speed, thermal_speed, 1) if x is not None),
        }
        kinetic = kinetics.read({"E": E, "B": B, "force": force} | particle, values)
        kinetics.check_mass(kinetic, values)
        kinetics.check_collisions(kinetic, values)
        names = kinetic.positions + kinetic.velocities
        system = cls(
            names=names,
            rates=kinetics.rates(kinetic),
            parameters=values,
            spread=(0.0,) * len(names),
            kinetic=kinetic,
            noise=FrozenDict({x: size for x, size in kinetics.noise(kinetic).items() if not size.is_zero}),
        )
        return system.replace(**kinetics.start_options(kinetic, period, thermal_speed, drift, options))

    @classmethod
    def from_dict(cls, model: Mapping[str, Any]) -> "System":
        """A system from a table in the shape of a model file.

        Args:
            model: The table, such as `to_dict` gives.

        Returns:
            The system that it describes.
        """
        entries = modelfile.check(model)
        if "kinetic" in entries:
            return cls.from_fields(**entries.pop("kinetic"), **entries)
        return cls.from_equations(**entries) if "equations" in entries else cls.from_hamiltonian(**entries)

    @classmethod
    def from_toml(cls, text: str) -> "System":
        """A system from the text of a model file.

        Args:
            text: TOML, such as `to_toml` gives.

        Returns:
            The system that it describes.
        """
        return cls.from_dict(modelfile.loads(text))

    @classmethod
    def parse(cls, text: str, *, parameters: Mapping[str, Any] | None = None, **options: Any) -> "System":
        """A system from equations in plain text.

        Args:
            text: Equations, parameters, definitions and starts, parted by new lines or semicolons.
                Ito noise is written like `dx = -x dt + 0.5 dW`.
            parameters: Values for names that the text leaves open, or in place of those that it gives.
            **options: `y0`, `t` and the other options that the class lists. They override the text.

        Returns:
            The system. A higher order in x adds the variables x_dot, x_ddot and so on after x. If the start
            is left out, the description says which was chosen.

        Example:
            >>> System.parse("x'' + k sin(x) = 0; k = 2; x(0) = 1; x'(0) = 0").rates
            (x_dot, -k*sin(x))
        """
        system = cls.from_dict(reader.read_plain(text, parameters, options.pop("y0", None)))
        if options.get("auxiliary") is not None:
            options["auxiliary"] = {
                **system.auxiliary,
                **arguments.table(options["auxiliary"], "auxiliary name"),
            }
        return system.replace(**options)

    @classmethod
    def from_file(cls, path: PathLike, *, parameters: Mapping[str, Any] | None = None) -> "System":
        """A system from a file.

        Args:
            path: A `.toml` model file or an XPPAUT `.ode` file. Any other holds TOML or plain equations.
            parameters: Values for names that the file leaves open, or in place of those that it gives.

        Returns:
            The system, named after the file unless it names itself.
        """
        text = modelfile.read(path)
        suffix, name = Path(path).suffix.lower(), "".join(filter(str.isprintable, Path(path).stem))
        try:
            if suffix == ".ode":
                return cls.from_dict({"name": name} | reader.read_xpp(text, parameters))
            if suffix == ".toml" or modelfile.is_toml(text):
                return cls.from_dict({"name": name} | modelfile.loads(text)).replace(parameters=parameters)
            return cls.parse(text, parameters=parameters, name=name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_text(self) -> str:
        """The system as plain equations.

        Returns:
            Text from which `parse` gives the same equations, parameters, auxiliary quantities, angles, start
            and span. It leaves out the name, description, ranges, `short_t`, `conserved` and `change`.

        Raises:
            InputError: If the system has fields, a spread, an uncertainty, a density, a box or a period
                other than an angle's, which only `to_toml` can write.
        """
        return writer.write(self.to_dict())

    def to_toml(self) -> str:
        """The system as TOML.

        Returns:
            The text of a model file that gives this system back.
        """
        return tomli_w.dumps(self.to_dict())

    def save(self, path: PathLike) -> None:
        """Write a model file.

        Args:
            path: The file, which `from_file` reads.
        """
        text = self.to_toml()
        if (size := len(text.encode())) > modelfile.MAX_BYTES:
            raise InputError(
                f"The model takes {size:,} bytes, and a model file holds {modelfile.MAX_BYTES:,}. "
                "Give the density as an expression or a smaller array."
            )
        write_text(path, text)

    def fixed_points(self, window: Any = None) -> list[FixedPoint]:
        """The states at which every rate is zero, by Newton's method from many seeds. It may miss some.

        Args:
            window: Where to look: a (low, high) for each variable, or for some of them by name. A variable
                that is left out is searched at all sizes up to some hundred times that of the start.

        Returns:
            Each with its `point`, `eigenvalues`, `kind` and `stable`, nearest to the start first. One last
            entry of the kind "not isolated" stands for any curves of them. Empty if the rates depend on t.

        Example:
            >>> [(x.point, x.kind) for x in System.parse("x' = x*(1 - x); x(0) = 1").fixed_points()]
            [((1.0,), 'stable node'), ((0.0,), 'unstable node')]
        """
        if self.plasma_frequency:
            raise InputError("The rates leave out the particles' own field, so they give no fixed points.")
        rates = compile_rates(self.names, tuple(substitute(rate, self.parameters) for rate in self.rates))
        periodic = {self.names.index(name): bounds for name, bounds in self.periodic.items()}
        centre = self.y0 or (0.0,) * len(self.names)
        return find_fixed_points(rates, centre, read_window(window, self.names), periodic)

    def with_parameters(self, /, **values: Any) -> "System":
        """Give some parameters other values.

        Args:
            **values: The new values, by name.

        Returns:
            A copy with those values.
        """
        merged = FrozenDict({**self.parameters, **arguments.parameters(values, self.parameters)})
        return dataclasses.replace(self, parameters=merged)._checked()

    def replace(self, /, **options: Any) -> "System":
        """Change some options.

        Args:
            **options: Any that the class lists. One given as None stays as it is.

        Returns:
            A copy with those options.
        """
        return dataclasses.replace(self, **read_options(self, options))._checked()

    def _checked(self) -> "System":
        system = dataclasses.replace(self, periodic=periods.intervals(self)) if self.period_formulas else self
        check_options(system)
        return dataclasses.replace(system, conserved=conserved(system))
