- id: 0
  time: 1.0
  type: 1
  v_net_id: 0
- id: 1
  time: 5.0
  type: 1
  v_net_id: 1
- id: 2
  time: 5.0
  type: 0
  v_net_id: 0
- id: 3
  time: 8.0
  type: 1
  v_net_id: 2
- id: 4
  time: 9.5
  type: 0
  v_net_id: 2
- id: 5
  time: 14.5
  type: 0
  v_net_id: 1
