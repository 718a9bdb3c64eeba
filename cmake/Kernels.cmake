# The tuned kernels of each law and shape are compiled apart, so that they build side by side.
set(subcell_kernels "")
foreach(law Advection NonlinearFlux CarriedFlux)
  set(shapes hexahedron tetrahedron triangle quadrilateral)
  if(law STREQUAL Advection)
    list(APPEND shapes prism)
  endif()
  foreach(shape IN LISTS shapes)
    set(source ${PROJECT_BINARY_DIR}/kernels/${law}_${shape}.cpp)
    file(CONFIGURE OUTPUT ${source} @ONLY CONTENT [[
#include "scheme/cell/compile.hpp"
template subcell::Kernels<double> subcell::tuned_kernels<subcell::@law@, subcell::Shape::@shape@>(
    const subcell::Work<double>&);
]])
    list(APPEND subcell_kernels ${source})
  endforeach()
endforeach()

# Kernels fill arrays up to a count that GCC cannot see to be positive.
set_source_files_properties(${subcell_kernels} src/scheme/cell/general.cpp src/scheme/cell/derivatives.cpp
  src/scheme/cell/tuned_jacobians.cpp src/scheme/boundary/terms.cpp PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
