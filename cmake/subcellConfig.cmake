# find_package(subcell) gives the library subcell::subcell, which brings PETSc and MPI with it, and the
# program subcell::program.
include(${CMAKE_CURRENT_LIST_DIR}/subcellPaths.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/Petsc.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/subcellTargets.cmake)
