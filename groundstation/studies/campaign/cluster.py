"""Fly a campaign's runs on a Dask cluster."""

import itertools
import logging
import pickle
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from drivers.errors import InputError
from groundstation.studies.campaign.flight import Run, Summary, fly
from groundstation.studies.campaign.sweep import Point

CONNECT_S = 10.0
_AHEAD = 2000  # runs that the scheduler holds at a time


def fly_on_cluster(
    points: Sequence[Point], runs: Sequence[Run], address: str, say: Callable[[str], None]
) -> Generator[tuple[Run, Summary], None, None]:
    """Each run with its summary, as they finish. Raises InputError."""
    dask, ours = _import_dask(), version("hoverfleet")
    # Packed, so that a worker looks at the version before it unpacks anything.
    packed = [pickle.dumps(point) for point in points]
    waiting, flying = iter(runs), dict[str, Run]()
    with closing(_connect(dask, address)) as client:
        finishing = dask.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for index, seed in itertools.islice(waiting, count):
                key = f"hoverfleet-{uuid.uuid4().hex}"
                flying[key] = index, seed
                finishing.add(client.submit(fly_packed, ours, packed[index], seed, key=key))

        try:
            if not _check_versions(client, ours):
                say(f"The scheduler at {address} has no workers yet; waiting for one.")
            submit(_AHEAD)
            for future in finishing:
                index, seed = run = flying.pop(future.key)
                try:
                    summary = future.result()
                except dask.KilledWorker:
                    where = points[index].describe(seed)
                    raise InputError(f"{where}: every worker that tried it died") from None
                yield run, summary
                submit(1)
        except ImportError as error:
            raise InputError(f"a worker cannot load Hoverfleet {ours}: {error}") from None
        except (CancelledError, OSError, dask.client.ClosedClientError) as error:
            raise InputError(f"lost the Dask cluster at {address}: {error}") from None


def fly_packed(wanted: str, point: bytes, seed: int) -> Summary:
    """A worker's task. One that joined late has not had its version checked yet."""
    _require("a worker", version("hoverfleet"), wanted)
    return fly(pickle.loads(point), seed)


def _import_dask() -> Any:
    try:
        return import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'hoverfleet[cluster]'") from None


def _connect(dask: Any, address: str) -> Any:
    if not address.strip():
        raise InputError("--scheduler: expected an address, such as tcp://127.0.0.1:8786")
    # Dask logs tracebacks for the failures that are reported here in a sentence.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return dask.Client(address, timeout=CONNECT_S, set_as_default=False)
    except OSError:
        raise InputError(
            f"no Dask scheduler answered at {address} within {CONNECT_S:g} s; "
            "give the address that `dask scheduler` prints"
        ) from None
    except (ValueError, TypeError, RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"--scheduler {address!r}: {error}; expected an address such as tcp://127.0.0.1:8786"
        ) from None


def _check_versions(client: Any, ours: str) -> int:
    """Returns the number of workers. The function sent is Python's own, which all can load."""
    try:
        found = client.run_on_scheduler(version, "hoverfleet")
    except PackageNotFoundError as error:
        found = error
    _require("the scheduler", found, ours)
    workers = client.run(version, "hoverfleet", on_error="return")
    for address, found in workers.items():
        if not isinstance(found, OSError):  # one that is leaving flies nothing
            _require(f"the worker at {address}", found, ours)
    return len(workers)


def _require(who: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"Hoverfleet {found}" if isinstance(found, str) else "no Hoverfleet"
        raise InputError(f"{who} has {has}; install {wanted} there, as on this computer")
