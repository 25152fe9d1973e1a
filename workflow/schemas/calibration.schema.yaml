description: Calibration of every track by simulation; false turns it off.
type: [boolean, object]
additionalProperties: false
default: {}
properties:
  fdr:
    description: The false discovery rate at which thresholds are reported.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.05
