<?xml version="1.0" encoding="UTF-8"?>
<Scenario xmlns="http://sourceforge.net/projects/alevin/">
  <SubstrateNetwork>
    <SubstrateNodes>
      <SubstrateNode id="4" coordinateX="-1.5" coordinateY="2">
        <Resource type="CpuResource"><Parameter name="Cycles" value="40.5"/></Resource>
        <Resource type="IdResource"><Parameter name="Id" value="west"/></Resource>
      </SubstrateNode>
      <SubstrateNode id="9" coordinateX="6" coordinateY="3">
        <Resource type="CpuResource"><Parameter name="Cycles" value="60"/></Resource>
      </SubstrateNode>
    </SubstrateNodes>
    <SubstrateLinks>
      <SubstrateLink id="10" source="4" destination="9">
        <Resource type="BandwidthResource"><Parameter name="Bandwidth" value="30"/></Resource>
      </SubstrateLink>
    </SubstrateLinks>
  </SubstrateNetwork>
  <VirtualNetworks>
    <VirtualNetwork layer="1">
      <VirtualNodes>
        <VirtualNode id="20" coordinateX="0" coordinateY="0">
          <Demand type="CpuDemand"><Parameter name="DemandedCycles" value="7"/></Demand>
          <Demand type="IdDemand">
            <Parameter name="DemandedId" value="west"/>
            <Mapping resourceType="IdResource" substrateEntity="4"/>
          </Demand>
        </VirtualNode>
        <VirtualNode id="21" coordinateX="1" coordinateY="0">
          <Demand type="CpuDemand"><Parameter name="DemandedCycles" value="3"/></Demand>
        </VirtualNode>
      </VirtualNodes>
      <VirtualLinks>
        <VirtualLink id="22" source="20" destination="21">
          <Demand type="BandwidthDemand"><Parameter name="DemandedBandwidth" value="8"/></Demand>
          <HiddenHopDemand type="CpuDemand"><Parameter name="DemandedCycles" value="1"/></HiddenHopDemand>
        </VirtualLink>
      </VirtualLinks>
    </VirtualNetwork>
  </VirtualNetworks>
</Scenario>
