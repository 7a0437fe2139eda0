"""The station's copies of the fleet's laws: their parameters, and their opinion of a formation."""

from collections.abc import Callable
from typing import Any, Protocol

from onboard.config.convert import KeyProblem, suggestion
from onboard.config.facility import Gain
from onboard.config.formation import Formation
from onboard.config.plugins import law_name
from onboard.config.scenario import Scenario
from onboard.guidance.law import Law
from onboard.guidance.parameters import checked_parameter, parameters, set_parameter, shown
from onboard.guidance.registry import is_guest, make_law
from onboard.guidance.worker import Result, attempt

Then = Callable[[Result], None]


class LawCalls:
    """The calls that run a law's own code. Each is given the parameters changed so far."""

    def __init__(self, scenario: Scenario) -> None:
        self._laws = {spec: make_law(spec, scenario.gains) for spec in scenario.laws}

    def check(self, spec: str, tuned: dict[str, Gain], formation: Formation, members: int) -> str:
        return str(self._tuned(spec, tuned).check(formation, members) or "")

    def tune(
        self, spec: str, tuned: dict[str, Gain], name: str, value: Gain
    ) -> tuple[Gain, str | None]:
        """The value as the law takes it, or why it does not."""
        law = self._tuned(spec, tuned)
        before = getattr(law, name)
        try:
            set_parameter(law, name, value)
            return shown(getattr(law, name)), None
        except KeyProblem as problem:
            return value, str(problem)
        finally:
            setattr(law, name, before)  # the station may have given up waiting

    def _tuned(self, spec: str, tuned: dict[str, Gain]) -> Law:
        for name, value in tuned.items():
            setattr(self._laws[spec], name, value)
        return self._laws[spec]


class Errands(Protocol):
    """Calls a method of a LawCalls, now or later, and hands the result to `then`."""

    def __call__(self, then: Then, method: str, /, *arguments: Any) -> None: ...


def gain_keys(scenario: Scenario) -> dict[str, str]:
    """For each law that flies, what its parameters' names begin with in a Status."""
    laws = scenario.laws
    first = scenario.law if scenario.law in laws or not laws else laws[0]
    return {spec: "" if spec == first else f"{law_name(spec)}." for spec in laws}


class Laws:
    """`gains` has every parameter, as a Status shows it. `errands` runs users' code."""

    def __init__(self, scenario: Scenario, errands: Errands | None = None) -> None:
        self._members, self._calls = len(scenario.members), LawCalls(scenario)
        self._errands = errands or self._at_once
        self._tuned: dict[str, dict[str, Gain]] = {spec: {} for spec in scenario.laws}
        self._places: dict[str, tuple[str, str]] = {}  # each key's law and parameter
        self._kinds, self.gains = {}, dict[str, Gain]()
        for spec, prefix in gain_keys(scenario).items():
            law = make_law(spec, scenario.gains)
            self._kinds[spec] = type(law)
            for name, value in parameters(law).items():
                self._places[prefix + name], self.gains[prefix + name] = (spec, name), shown(value)

    def check(self, formation: Formation, warn: Callable[[str, str], None]) -> None:
        """Calls `warn` with each law and its objection, which may be empty."""
        for spec, tuned in self._tuned.items():
            if self._kinds[spec].check is Law.check:
                continue

            def then(result: Result, spec: str = spec) -> None:
                failure = result.error and f"the law's own check failed with {result.error}"
                warn(spec, failure or result.value)

            self._runner(spec)(then, "check", spec, tuned, formation, self._members)

    def place(self, key: str) -> tuple[str, str]:
        """The law and the parameter that a key of `gains` stands for."""
        return self._places[key]

    def tune(self, asked: str, value: Gain, then: Callable[[str, str | None], None]) -> None:
        """Calls `then` with the key in `gains`, and the reason if it is unchanged.

        Raises KeyProblem for a value that does not fit the parameter's annotation.
        """
        key = self._key(asked)
        spec, name = self._places[key]
        checked = checked_parameter(self._kinds[spec], name, value)

        def judged(result: Result) -> None:
            taken, refusal = result.value or (value, f"the law failed with {result.error}")
            if refusal is None and isinstance(taken, str):
                refusal = f"{name}: the law made {taken} of it, which cannot be sent"
            if refusal is None:
                self._tuned[spec][name], self.gains = taken, self.gains | {key: taken}
            then(key, refusal)

        if hasattr(self._kinds[spec], "__post_init__"):
            self._runner(spec)(judged, "tune", spec, self._tuned[spec], name, value)
        else:
            judged(Result((shown(checked), None)))

    def _key(self, asked: str) -> str:
        if asked in self._places:
            return asked
        places = self._places.items()
        keys = [key for key, (spec, name) in places if asked in (name, f"{law_name(spec)}.{name}")]
        if len(keys) > 1:
            raise KeyProblem(asked, f"several laws have it; choose from {', '.join(keys)}")
        if not keys:
            raise KeyProblem(asked[:100], f"unknown key; {suggestion(asked, self._places)}")
        return keys[0]

    def _runner(self, spec: str) -> Errands:
        return self._errands if is_guest(spec) else self._at_once

    def _at_once(self, then: Then, method: str, /, *arguments: Any) -> None:
        then(attempt(getattr(self._calls, method), *arguments))
