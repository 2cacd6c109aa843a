# For `dagster dev -w workspace.yaml`. Set WINDFIX_PROJECT to the project's folder first.
load_from:
  - python_module:
      module_name: windfix_pipeline.definitions
      attribute: defs
      location_name: windfix
