graph [
  node [ id 0 label "0" cpu 50 max_cpu 50 ]
  node [ id 1 label "1" cpu 60 max_cpu 60 ]
  edge [ source 0 target 1 bw 70 max_bw 70 ]
]
