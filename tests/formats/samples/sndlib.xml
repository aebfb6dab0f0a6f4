<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Málaga"><coordinates><x>-4.42</x><y>36.72</y></coordinates></node>
   <node id="Porto"><coordinates><x>-8.61</x><y>41.15</y></coordinates></node>
   <node id="Brest"><coordinates><x>-4.49</x><y>48.39</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>Málaga</source><target>Porto</target><routingCost>3.0</routingCost>
    <preInstalledModule><capacity>2.5</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules>
     <addModule><capacity>10.0</capacity><cost>7.0</cost></addModule>
     <addModule><capacity>40.0</capacity><cost>20.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="L2"><source>Porto</source><target>Brest</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1">
   <source>Málaga</source><target>Brest</target><demandValue>0.5</demandValue>
   <maxPathLength>2</maxPathLength>
   <admissiblePaths>
    <admissiblePath id="P1"><linkId>L1</linkId><linkId>L2</linkId></admissiblePath>
   </admissiblePaths>
  </demand>
 </demands>
</network>
