<?xml version="1.0" encoding="UTF-8"?>
<!-- Offer only UDP. With discovery kept to localhost, ROS adds shared memory whatever we ask. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="wrsn_ros" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
