# The medium network with the radii as the paper prints them. Hardly any request can be accepted.
defaults:
  - medium
  - _self_

request:
  radius_scale: 1
