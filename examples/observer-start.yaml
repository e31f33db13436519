# Round values from which the preset `observer` is fitted, by the command in docs/observer.md.
model: observer
cones.weber: 50
sensitivity:
  gain: [800, 200, 55]
  cutoff: [3, 1.2, 4]
  shape: [0.7, 0.4, 0.6]
  dc: [0.08, 0.3, 1.2]
  surround.A: 1.7
  oblique.A: 2
transducer: {dip: 0.1, lowpass: 0.25}
masking:
  ratio: [0.9, 0.6, 0.7]
  b: [0.8, 1.5, 1]
  b_slope: 0.8
  gain_slope: 0
  sigma: 1
  sigma_orientation: 30
  sigma_scale: 0.5
pooling:
  bands: 1.3
  weight: [1, 0.4, 0.2]
  slope: -0.8
  curvature: 0.6
  lowpass: [0.3, 0.3, 0.3]
  gained: 0.2
  lost: 2.5
visibility:
  gain: 16
  bands: 2.2
  aperture: [0.1, 0.8, 0.1]
