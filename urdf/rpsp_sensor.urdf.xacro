<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!--
    The sensor as one link, the prefix and "link", at the primary camera, with x forward, y left and z up.
    The optical frames are left out: the trigger node publishes them from the calibration.
    `size` (depth, width, height) and `centre` describe the housing in that link, in metres.
  -->
  <xacro:macro name="rpsp_sensor"
               params="parent prefix:=rpsp_ size:='0.12 0.28 0.07' centre:='-0.05 -0.09 0' mass:=1.2 *origin">
    <xacro:property name="sides" value="${[float(side) for side in size.split()]}"/>
    <joint name="${prefix}joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${prefix}link"/>
      <xacro:insert_block name="origin"/>
    </joint>
    <link name="${prefix}link">
      <visual>
        <origin xyz="${centre}"/>
        <geometry><box size="${size}"/></geometry>
        <material name="${prefix}housing"><color rgba="0.2 0.2 0.22 1"/></material>
      </visual>
      <collision>
        <origin xyz="${centre}"/>
        <geometry><box size="${size}"/></geometry>
      </collision>
      <inertial>
        <origin xyz="${centre}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (sides[1] ** 2 + sides[2] ** 2) / 12}" ixy="0" ixz="0"
                 iyy="${mass * (sides[0] ** 2 + sides[2] ** 2) / 12}" iyz="0"
                 izz="${mass * (sides[0] ** 2 + sides[1] ** 2) / 12}"/>
      </inertial>
    </link>
  </xacro:macro>
</robot>
