description: The UCSC track hub.
type: object
additionalProperties: false
default: {}
properties:
  email:
    description: The contact address that UCSC asks of every hub.
    type: string
