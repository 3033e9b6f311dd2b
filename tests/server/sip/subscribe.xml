<?xml version="1.0" encoding="ISO-8859-1" ?>
<!-- With the faults of the scenario in Texas A&M's test 010: no branch, no Accept, a bare Contact,
     a doubled tag, and no goodbye. It listens until it is told of the posture Orange. -->
<scenario name="ServiceState">
  <send>
    <![CDATA[
      SUBSCRIBE sip:service@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port]
      From: <sip:sipp@[local_ip]:[local_port]>;tag=[call_number]
      To: <sip:service@[remote_ip]:[remote_port]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Max-Forwards: 70
      Contact: sip:sipp@[local_ip]:[local_port]
      Event: emergency-ServiceState; min-rate=1
      Expires: 600
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <label id="listen"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="Orange" search_in="body" check_it="false" assign_to="orange"/>
      <ereg regexp=".*" search_in="body" check_it="true" assign_to="body"/>
      <log message="[$body]"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <nop test="orange" next="done"/>
  <nop next="listen"/>
  <label id="done"/>
  <nop/>
</scenario>
