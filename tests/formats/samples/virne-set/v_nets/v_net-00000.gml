graph [
  id 0
  arrival_time 1.0
  lifetime 4.0
  node [ id 0 label "0" cpu 10 ]
  node [ id 1 label "1" cpu 5 ]
  edge [ source 0 target 1 bw 20 ]
]
