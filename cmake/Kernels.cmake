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

# Tuned kernels are unrolled and inlined by their source. So -O2 gains 5 to 15% on -O1 in GCC, and takes two thirds longer
# to compile: only the commonest get it. The two further flags fuse multiply-adds, and keep numbers in registers.
set(rarer_kernels ${subcell_kernels})
list(FILTER rarer_kernels EXCLUDE REGEX "Advection_(quadrilateral|triangle|tetrahedron)")
set_property(SOURCE ${rarer_kernels} APPEND
  PROPERTY COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-O1;-fexpensive-optimizations;-fstrict-aliasing>")
