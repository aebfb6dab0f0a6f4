graph [
  node_attrs_setting "_networkx_list_start"
  node_attrs_setting [ name "cpu" type "resource" owner "node" ]
  id 4
  arrival_time 12.0
  lifetime 80.5
  node [ id 0 label "0" cpu 7 ]
  node [ id 1 label "1" cpu 3 ]
  edge [ source 0 target 1 bw 11 ]
]
