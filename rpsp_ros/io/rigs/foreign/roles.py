"""Which of the devices found is the primary camera, the secondary and the projector."""

from rpsp_ros.core import InputError

from .found import CAMERA, EITHER, PROJECTOR, Found

NO_DEVICE = "none"


def assign_roles(found: list[Found], named: dict[str, str | None]) -> dict[str, Found]:
    """The devices by role. `named` holds the user's choices, each a part of one device's label."""
    roles = {
        role: _by_name(found, role, name)
        for role, name in named.items()
        if name is not None and (role, name) != ("secondary", NO_DEVICE)
    }
    if len(set(roles.values())) < len(roles):
        raise InputError("--primary, --secondary and --projector must name different devices")
    free = [device for device in found if device not in roles.values()]
    if unknown := [device for device in free if device.kind == EITHER and None in named.values()]:
        raise InputError(
            f"cannot tell what {_labels(unknown)} describes; "
            f"say so with --primary, --secondary (or --secondary {NO_DEVICE}) and --projector"
        )
    projectors = [device for device in free if device.kind == PROJECTOR]
    if PROJECTOR not in roles and projectors:
        if len(projectors) > 1:
            raise InputError(f"there are several projectors ({_labels(projectors)}); choose with --projector")
        roles[PROJECTOR] = projectors[0]
    cameras = [device for device in free if device.kind == CAMERA]
    if "primary" in roles:
        cameras = [camera for camera in cameras if camera.frame == roles["primary"].frame]
    elif PROJECTOR in roles:  # the camera that a projector was calibrated with gives way to other files'
        cameras = [camera for camera in cameras if camera.frame != roles[PROJECTOR].frame] or cameras
    wanted = [role for role in ("primary", "secondary") if named[role] is None]
    if len(cameras) > len(wanted) and wanted and named["secondary"] != NO_DEVICE:
        raise InputError(
            f"there are too many cameras ({_labels(cameras)}); choose with --primary and --secondary"
        )
    roles |= dict(zip(wanted, cameras, strict=False))
    if "primary" not in roles:
        raise InputError("the files hold no camera; add one that does, or name the device with --primary")
    return roles


def _by_name(found: list[Found], role: str, name: str) -> Found:
    matches = [device for device in found if name in (device.label, device.name)]
    matches = matches or [device for device in found if name.lower() in device.label.lower()]
    kind = PROJECTOR if role == PROJECTOR else CAMERA
    matches = [device for device in matches if device.kind == kind] or matches
    if len(matches) != 1:
        raise InputError(f"--{role} {name} must fit exactly one of {_labels(matches or found)}")
    return matches[0]


def _labels(devices: list[Found]) -> str:
    return ", ".join(device.label for device in devices)
