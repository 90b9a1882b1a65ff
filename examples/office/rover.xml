<mujoco model="rover">
  <!-- A differential drive of 5 kg on two servoed wheels and two skids. It is 0.36 m across. -->
  <option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
  <default>
    <default class="wheel">
      <geom type="sphere" size="0.05" mass="0.25" friction="1.2"/>
      <joint axis="0 1 0" armature="0.001"/>
    </default>
    <default class="skid">
      <geom type="sphere" size="0.02" mass="0.05" condim="1" priority="1"/>
    </default>
    <velocity kv="0.25" forcerange="-1.2 1.2"/>
  </default>
  <worldbody>
    <geom name="ground" type="plane" size="0 0 1"/>
    <body name="rover" pos="0 0 0.05">
      <freejoint/>
      <geom type="cylinder" size="0.17 0.02" mass="4.4"/>
      <geom class="skid" pos="0.14 0 -0.0298"/>
      <geom class="skid" pos="-0.14 0 -0.0298"/>
      <body pos="0 0.13 0">
        <joint name="left" class="wheel"/>
        <geom class="wheel"/>
      </body>
      <body pos="0 -0.13 0">
        <joint name="right" class="wheel"/>
        <geom class="wheel"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <velocity joint="left"/>
    <velocity joint="right"/>
  </actuator>
</mujoco>
