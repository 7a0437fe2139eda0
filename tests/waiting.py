import time


def wait_until(condition, timeout_s=20.0, what="the condition"):
    """Poll until `condition()` is truthy, and return that value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.002)
    return value
