"""Our method: meshes, time stepping, refinement and ADI."""
