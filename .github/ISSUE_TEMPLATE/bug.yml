name: A wrong answer, an error or a slow call
description: Report something that does not work as the manual says.
body:
  - type: textarea
    id: example
    attributes:
      label: The call
      description: A short script that runs as it is, with its imports and its data.
      render: python
    validations:
      required: true
  - type: textarea
    id: outcome
    attributes:
      label: What happened, and what you expected
      description: >-
        Paste any error in full. It helps to know whether the same happens inside
        `with fractile.options(accelerate=False):`.
    validations:
      required: true
  - type: textarea
    id: configuration
    attributes:
      label: The output of `fractile.show_config()`
      description: Call it at the end of your script, so that it also tells what the call has used.
      render: text
    validations:
      required: true
