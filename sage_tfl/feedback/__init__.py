"""Normal forms, controllers, simulation, plots and export."""
