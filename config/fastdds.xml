<?xml version="1.0" encoding="UTF-8"?>
<!-- The Fast DDS profile that the nodes load unless you have set your own. If you have, copy the
     shared-memory transport below into it. Only the publishing side needs it. See docs/deployment.md. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>rpsp_memory</transport_id>
      <type>SHM</type>
      <!-- Bytes: eight clouds. The default of 512 KB holds a sixteenth of one. -->
      <segment_size>67108864</segment_size>
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>rpsp_network</transport_id>
      <type>UDPv4</type>
      <!-- Bytes; 0 is the kernel's default. The nodes put in what net.core.wmem_max and rmem_max allow. -->
      <sendBufferSize>0</sendBufferSize>
      <receiveBufferSize>0</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="rpsp_ros" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>rpsp_memory</transport_id>
        <!-- Leave this line out where ROS is confined to localhost: ROS then adds a network transport itself. -->
        <transport_id>rpsp_network</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
