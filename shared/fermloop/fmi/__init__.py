"""Opens, steps and evaluates FMUs, for the services and the workbench."""
