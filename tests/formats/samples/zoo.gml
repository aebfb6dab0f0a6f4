graph [
  Network "Harbours"
  label "Harbours"
  node [
    id 0
    label "Málaga"
    Longitude -4.42
    Internal 1
    Latitude 36.72
  ]
  node [
    id 1
    label "Porto"
    Longitude -8.61
    Internal 1
    Latitude 41.15
  ]
  node [
    id 2
    label "Porto"
    Internal 0
  ]
  edge [
    source 0
    target 1
    LinkSpeed "2.5"
    LinkSpeedUnits "G"
    LinkSpeedRaw 2500000000.0
  ]
  edge [
    source 1
    target 2
    LinkLabel "Salt & Sea &amp; Sons"
    LinkSpeed "155"
    LinkSpeedUnits "M"
  ]
]
