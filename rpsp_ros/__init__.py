"""A projector and one or two cameras as a 3D sensor for things that move."""

from pkgutil import extend_path

# Lets a checkout find the messages that colcon generated elsewhere. An installed package has them
# beside it, and rosidl replaces this file there, so nothing else may go in it.
__path__ = extend_path(__path__, __name__)
