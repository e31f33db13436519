# The preset `cascade`, written out as a list of stages to start a model of your own from.
ppd: 64
boundary: periodic
stages:
  - {type: colour, space: opponent}
  - {type: brightness, name: brightness}
  - {type: contrast, name: contrast}
  - {type: csf}
  - {type: normalization, name: masking, gamma: 1.5, b: 0.04, sigma: 0.02}
  - {type: steerable, scales: 4, orientations: 4}
  - type: normalization
    name: wavelet
    gamma: 0.6
    b: 0.1
    sigma: 0.0234375 # 1.5 samples at 64 pixels per degree
    sigma_orientation: 30
    sigma_scale: 1.1
