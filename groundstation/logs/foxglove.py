"""The well-known messages that the 3D panels of Foxglove and Lichtblick draw.

The names and fields are Foxglove's (https://docs.foxglove.dev/docs/sdk/schemas). Lengths are in
metres, and z is up.
"""

from typing import Annotated

from msgspec import Meta, Struct, inspect

from groundstation.logs.forms import UNKNOWN, Schema, form_of

Uint32 = Annotated[int, Meta(ge=0, le=2**32 - 1)]

LINE_LOOP = 1


class _Part(Struct, frozen=True, gc=False):
    """A message, or a part of one."""


class Time(_Part, frozen=True):
    sec: Uint32 = 0
    nsec: Uint32 = 0


class Vector3(_Part, frozen=True):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


class Quaternion(_Part, frozen=True):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0


class Pose(_Part, frozen=True):
    position: Vector3 = Vector3()
    orientation: Quaternion = Quaternion()


class Color(_Part, frozen=True):
    r: float
    g: float
    b: float
    a: float = 1.0


class FrameTransform(_Part, frozen=True):
    """Where the child's axes lie within the parent's."""

    timestamp: Time
    parent_frame_id: str
    child_frame_id: str
    translation: Vector3
    rotation: Quaternion


class FrameTransforms(_Part, frozen=True):
    transforms: list[FrameTransform]


class Arrow(_Part, frozen=True):
    """An arrow from its pose's origin along that pose's x axis."""

    pose: Pose
    shaft_length: float
    shaft_diameter: float
    head_length: float
    head_diameter: float
    color: Color


class Solid(_Part, frozen=True):
    """A cube or a sphere, centred on its pose."""

    pose: Pose
    size: Vector3
    color: Color


class Cylinder(_Part, frozen=True):
    pose: Pose
    size: Vector3
    color: Color
    bottom_scale: float = 1.0
    top_scale: float = 1.0


class Line(_Part, frozen=True):
    type: Uint32
    pose: Pose
    thickness: float
    scale_invariant: bool  # if so, the thickness is in pixels
    points: tuple[Vector3, ...]
    color: Color
    colors: tuple[Color, ...] = ()
    indices: tuple[Uint32, ...] = ()


class Triangles(_Part, frozen=True):
    pose: Pose
    points: tuple[Vector3, ...]
    color: Color
    colors: tuple[Color, ...] = ()
    indices: tuple[Uint32, ...] = ()


class Text(_Part, frozen=True):
    pose: Pose
    billboard: bool  # if so, it always faces the camera
    font_size: float
    scale_invariant: bool  # if so, the size is in pixels
    color: Color
    text: str


class Mesh(_Part, frozen=True):
    """A model from a file, which Foxglove calls a ModelPrimitive."""

    pose: Pose
    scale: Vector3
    color: Color
    override_color: bool
    url: str
    media_type: str
    data: bytes


class KeyValue(_Part, frozen=True):
    key: str
    value: str


class Entity(_Part, frozen=True):
    """Shapes that stay until their topic has another entity with the same `id`."""

    timestamp: Time
    frame_id: str
    id: str
    arrows: tuple[Arrow, ...] = ()
    cubes: tuple[Solid, ...] = ()
    spheres: tuple[Solid, ...] = ()
    cylinders: tuple[Cylinder, ...] = ()
    lines: tuple[Line, ...] = ()
    triangles: tuple[Triangles, ...] = ()
    texts: tuple[Text, ...] = ()
    models: tuple[Mesh, ...] = ()
    metadata: tuple[KeyValue, ...] = ()
    lifetime: Time = Time()
    frame_locked: bool = True  # it moves with its frame


class Deletion(_Part, frozen=True):
    timestamp: Time
    type: Uint32
    id: str


class SceneUpdate(_Part, frozen=True):
    entities: list[Entity]
    deletions: tuple[Deletion, ...] = ()


Message = FrameTransforms | SceneUpdate


def schema_of(kind: type[Message]) -> Schema:
    return _foxglove_fields(form_of(inspect.type_info(kind)).schema(()))


def _foxglove_fields(schema: Schema) -> Schema:
    """These messages never hold an unknown number, so they need no field to list one."""
    return {
        key: _foxglove_fields(value) if isinstance(value, dict) else value
        for key, value in schema.items()
        if key != UNKNOWN
    }
