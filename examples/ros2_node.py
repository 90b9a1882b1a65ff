"""A ROS 2 node for a differential drive: odometry in, velocity out.

    python ros2_node.py PROBLEM.toml   # or a saved controller, if it was not replanned

The problem's state is x, y and the heading, in the odometry's frame, and its dynamics "unicycle".
Count MAX_AGE times the top speed in its `noise`, and the timer's lateness in its `delay`.
"""

import math
import sys

import stlcbf

MAX_AGE = 0.05  # seconds for which odometry is trusted
STOP = (0.0, 0.0)


class Pilot:
    """All that the node decides. It needs no ROS."""

    def __init__(self, controller):
        self.controller, self.fault = controller, None
        self.x = self.measured_at = self.state = self.began = None
        start = controller.plan.start  # the first call compiles, so make it before the robot moves
        controller.step(controller.init(start), start, t=0.0)

    def on_odometry(self, message):
        pose, stamp = message.pose.pose, message.header.stamp
        q = pose.orientation
        heading = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
        self.x = [pose.position.x, pose.position.y, heading]
        self.measured_at = stamp.sec + 1e-9 * stamp.nanosec

    def command(self, now):
        """The speed and the turn rate. After a fault, or the mission, the robot stands still."""
        is_fresh = self.x is not None and abs(now - self.measured_at) <= MAX_AGE
        if self.state is None and is_fresh:
            self.state, self.began = self.controller.init(self.x), now
        if self.state is None or self.state.done or self.fault:
            return STOP
        if not is_fresh:
            self.fault = "the odometry is too old"
            return STOP
        u, self.state = self.controller.step(self.state, self.x, t=now - self.began)
        if self.state.status != stlcbf.Status.OK:
            self.fault = str(self.state.status)
        return STOP if self.fault else (float(u[0]), float(u[1]))


def main(path):
    import rclpy
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry

    pilot = Pilot(stlcbf.load(path))
    rclpy.init()
    node = rclpy.create_node("stlcbf")
    velocity = node.create_publisher(Twist, "cmd_vel", 1)

    def tick():
        twist = Twist()
        twist.linear.x, twist.angular.z = pilot.command(1e-9 * node.get_clock().now().nanoseconds)
        velocity.publish(twist)
        if pilot.fault:
            node.get_logger().error(f"Stopped: {pilot.fault}", once=True)

    node.create_subscription(Odometry, "odom", pilot.on_odometry, 1)
    node.create_timer(pilot.controller.dt, tick)
    rclpy.spin(node)


if __name__ == "__main__":
    main(sys.argv[1])
