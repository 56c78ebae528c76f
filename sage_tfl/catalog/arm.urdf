<?xml version="1.0"?>
<!-- An arm of four joints. At 0 it is stretched out along x, and positive angles raise it. -->
<robot name="arm">
  <link name="base"/>

  <joint name="waist" type="revolute">
    <parent link="base"/>
    <child link="column"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="40" velocity="2"/>
    <dynamics damping="0.5"/>
  </joint>
  <link name="column">
    <inertial>
      <origin xyz="0 0 0.15"/>
      <mass value="4"/>
      <inertia ixx="0.035" ixy="0" ixz="0" iyy="0.035" iyz="0" izz="0.01"/>
    </inertial>
  </link>

  <joint name="shoulder" type="revolute">
    <parent link="column"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.3"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.5" upper="2.5" effort="60" velocity="2"/>
    <dynamics damping="0.5"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.18 0 0"/>
      <mass value="3"/>
      <inertia ixx="0.004" ixy="0" ixz="0" iyy="0.045" iyz="0" izz="0.045"/>
    </inertial>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.8" upper="2.8" effort="30" velocity="3"/>
    <dynamics damping="0.3"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0.15 0 0"/>
      <mass value="1.8"/>
      <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.02"/>
    </inertial>
  </link>

  <joint name="wrist" type="revolute">
    <parent link="forearm"/>
    <child link="hand"/>
    <origin xyz="0.35 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-3" upper="3" effort="10" velocity="4"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="hand">
    <inertial>
      <origin xyz="0.06 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0004" ixy="0" ixz="0" iyy="0.0015" iyz="0" izz="0.0015"/>
    </inertial>
  </link>

  <joint name="flange" type="fixed">
    <parent link="hand"/>
    <child link="tool"/>
    <origin xyz="0.15 0 0"/>
  </joint>
  <link name="tool"/>
</robot>
