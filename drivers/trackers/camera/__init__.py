"""An overhead camera as a tracker. Importing this without OpenCV raises InputError."""

from drivers.errors import InputError

try:
    import cv2
except ImportError as error:
    raise InputError(
        f"the camera needs OpenCV ({error}); install the extra: pip install 'hoverfleet[camera]'"
    ) from None

if not hasattr(getattr(cv2, "aruco", None), "CharucoDetector"):
    raise InputError(
        f"OpenCV {cv2.__version__} is too old; install the extra: pip install 'hoverfleet[camera]'"
    )
