# cana sweep --config examples/nearby.yaml
algorithms: [nearby, nearby without pull, g-sp]
algorithm:
  nearby:
    _target_: nearby.py:nearby
  nearby without pull:
    _target_: nearby.py:nearby
    pull: 0
