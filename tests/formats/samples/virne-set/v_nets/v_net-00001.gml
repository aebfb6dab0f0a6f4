graph [
  id 1
  arrival_time 5.0
  lifetime 9.5
  node [ id 0 label "0" cpu 11 ]
  node [ id 1 label "1" cpu 5 ]
  edge [ source 0 target 1 bw 21 ]
]
