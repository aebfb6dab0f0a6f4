graph [
  id 2
  arrival_time 8.0
  lifetime 1.5
  node [ id 0 label "0" cpu 12 ]
  node [ id 1 label "1" cpu 5 ]
  edge [ source 0 target 1 bw 22 ]
]
