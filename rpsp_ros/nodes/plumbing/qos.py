"""Names and qualities of service that the nodes share."""

from rclpy.qos import DurabilityPolicy, QoSProfile

NAMESPACE = "rpsp"

# Reliable and volatile, which matches both rviz and best-effort readers such as MoveIt.
STREAM = QoSProfile(depth=3)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
