"""Recognise a file by its content, and read one body's poses or a vehicle's valves from it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError
from groundstation.lab.csvfile import HeadingError
from groundstation.lab.csvfile.rows import head_of
from groundstation.lab.posefile import bag, motive, plain, qualisys, ros_csv, vicon
from groundstation.lab.posefile.reading import BODY, Reading, valve
from groundstation.lab.posefile.samples import Samples
from groundstation.lab.posefile.sheet import UNNAMED, Sheet
from groundstation.lab.posefile.track import Track
from groundstation.lab.posefile.valves import arrays_in, read_valves
from onboard.config.convert import suggestion

Source = Sheet | bag.Bag

# Qualisys comes before Motive, since both head their rows Frame and Time.
_FORMATS = (
    vicon.recognise,
    qualisys.recognise,
    motive.recognise,
    ros_csv.recognise,
    plain.recognise_tum,
)


def open_file(path: Path, reading: Reading, valves: int = 0) -> Source:
    """`valves` is how many it may hold. Like all here, it raises InputError."""
    if found := bag.recognise(path, reading):
        return found
    head = head_of(path)
    with _hinting():
        for recognise in _FORMATS:
            if sheet := recognise(path, head, reading):
                return sheet
        return plain.read_table(path, reading, [valve(k) for k in range(valves)])


def check_columns(sources: Sequence[Source], reading: Reading) -> None:
    """Refuse a --column that names nothing, which would otherwise be ignored."""
    tables = [s.table for s in sources if isinstance(s, Sheet) and s.table]
    in_bag = any(isinstance(source, bag.Bag) for source in sources)
    for rename in reading.renames:
        text = rename.theirs.text
        if rename.ours.stem == "u" and (in_bag or any(text in arrays_in(t) for t in tables)):
            continue
        if not any(rename.places(table.headings) for table in tables):
            which = "neither file has a" if len(sources) > 1 else f"{sources[0].path} has no"
            hint = suggestion(text, [h.text for table in tables for h in table.headings[:60]])
            fixed = [s for s in sources if isinstance(s, bag.Bag) or not s.table]
            if fixed:
                hint = f"the poses of a {fixed[0].format} file are found without it"
            raise InputError(f"--column: {which} column {text!r}; {hint}")


def choose_body(source: Source, wanted: str | None, option: str = "--body") -> str:
    """A name may be given in any case, or by a part that only it has, as flyer for flyer:flyer."""
    bodies = source.bodies
    if not bodies:
        raise InputError(f"{source.path}: this {source.format} file holds no position and attitude")
    if bodies == [UNNAMED] or (wanted is None and len(bodies) == 1):
        return bodies[0]
    if wanted is None:
        listed = ", ".join(sorted(bodies)[:20])
        raise InputError(f"{source.path} holds several vehicles ({listed}); choose with {option}")
    wanted = unicodedata.normalize("NFC", wanted)
    part = re.compile(rf"(^|[:/]){re.escape(wanted.strip('/'))}($|[:/])", re.I)
    for fits in (wanted.__eq__, part.fullmatch, part.search):
        if len(found := list(filter(fits, bodies))) == 1:
            return found[0]
    raise InputError(
        f"{source.path} has no body {wanted!r} for {option}; {suggestion(wanted, found or bodies)}"
    )


def read_track(source: Source, body: str) -> Track:
    with _hinting():
        return source.track(body)


def read_commands(source: Source, count: int, vehicle: str | None, shared: bool) -> Samples:
    """Each valve's level from each time on. `shared` says that the file has the poses too."""
    if isinstance(source, bag.Bag):
        return source.valves(count)
    with _hinting():
        named = source.table and source.table.has(BODY) and source.bodies != [UNNAMED]
        chosen = choose_body(source, vehicle, "--name") if named else None
        return read_valves(source, count, chosen, shared)


@contextmanager
def _hinting() -> Iterator[None]:
    try:
        yield
    except HeadingError as error:
        raise InputError(f"{error}. To say which is which, use --column, as in x_mm=PosX") from None
