# Each folder of C++ tests is one program. Suites named Parallel* also run on two and three ranks.
find_package(GTest REQUIRED)

add_library(test_main OBJECT support/main.cpp)
target_precompile_headers(test_main PRIVATE <gtest/gtest.h> <fmt/format.h> <petscdmplex.h> <petscts.h>)
target_include_directories(test_main PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(test_main PUBLIC SUBCELL_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(test_main PUBLIC -O1)
target_link_libraries(test_main PUBLIC subcell subcell_options PkgConfig::SLEPC GTest::gtest)

set(mpi_environment OMPI_MCA_pml=ob1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
  OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none)

file(GLOB areas CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
foreach(area IN LISTS areas)
  file(GLOB sources CONFIGURE_DEPENDS ${area}/*_test.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${area} ${sources})
  subcell_join_sources(test_${area} ${sources})
  target_link_libraries(test_${area} PRIVATE test_main)
  target_precompile_headers(test_${area} REUSE_FROM test_main)
  add_test(NAME ${area} COMMAND test_${area})
  # Isolated processes of Open MPI that run side by side must not share a session folder.
  set(session ${CMAKE_CURRENT_BINARY_DIR}/sessions/${area})
  file(MAKE_DIRECTORY ${session})
  set_tests_properties(${area} PROPERTIES ENVIRONMENT
    "OMPI_MCA_ess_singleton_isolated=1;OMPI_MCA_orte_tmpdir_base=${session};${mpi_environment}")
  set(parallel "")
  foreach(source IN LISTS sources)
    file(STRINGS ${source} found REGEX "^TEST(_F|_P)?\\(Parallel")
    list(APPEND parallel ${found})
  endforeach()
  if(parallel)
    foreach(ranks 2 3)
      add_test(NAME ${area}_on_${ranks}_ranks COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
        $<TARGET_FILE:test_${area}> --gtest_filter=Parallel*:*/Parallel*)
      set_tests_properties(${area}_on_${ranks}_ranks PROPERTIES ENVIRONMENT "${mpi_environment}" PROCESSORS 2)
    endforeach()
  endif()
endforeach()

# The tests of the program need a Python that has pytest, VTK and meshio: the system's, by default.
set(script_environment SUBCELL=$<TARGET_FILE:subcell_program> MPIEXEC=${CMAKE_CURRENT_SOURCE_DIR}/support/launch
  SUBCELL_MPIEXEC=${MPIEXEC_EXECUTABLE} ${mpi_environment})
file(GLOB scripts CONFIGURE_DEPENDS cli/test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE test_ cli_ name ${name})
  add_test(NAME ${name} COMMAND ${SUBCELL_PYTHON} -B -m pytest -q -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${script_environment}")
endforeach()

if(SUBCELL_PYTHON_MODULE)
  add_test(NAME python COMMAND ${SUBCELL_PYTHON} -B -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}/python)
  set_tests_properties(python PROPERTIES ENVIRONMENT
    "${script_environment};PYTHONPATH=${PROJECT_BINARY_DIR}/python")
endif()

# Built on request, by studies/fuzz/run.
set(fuzzed base/text base/options_files mesh/gmsh/msh_4 mesh/gmsh/msh_file mesh/gmsh/msh_sections
  mesh/file/foreign mesh/file/worker mesh/gmsh/msh_fields mesh/gmsh/pieces mesh/gmsh/script mesh/gmsh/sdk)
list(TRANSFORM fuzzed REPLACE ".+" "${PROJECT_SOURCE_DIR}/src/\\0.cpp")
set_source_files_properties(${fuzzed} PROPERTIES COMPILE_DEFINITIONS _GLIBCXX_ASSERTIONS)
add_library(fuzzed_readers OBJECT EXCLUDE_FROM_ALL ${fuzzed})
set_target_properties(fuzzed_readers PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_include_directories(fuzzed_readers PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_compile_options(fuzzed_readers PUBLIC -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all)
target_link_options(fuzzed_readers PUBLIC -fsanitize=address,undefined)
target_link_libraries(fuzzed_readers PUBLIC subcell_options PkgConfig::PETSC MPI::MPI_CXX Iconv::Iconv ${CMAKE_DL_LIBS})
add_executable(fuzz_readers EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/studies/fuzz/main.cpp)
target_link_libraries(fuzz_readers PRIVATE fuzzed_readers)

# The sanitized copies take the place of the library's own.
file(GLOB fuzzed CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/mesh/foam/*.cpp ${PROJECT_SOURCE_DIR}/src/mesh/modflow/*.cpp)
add_library(fuzzed_cases OBJECT EXCLUDE_FROM_ALL ${fuzzed} ../src/mesh/poly/nodes.cpp ../src/mesh/poly/to_model.cpp)
set_target_properties(fuzzed_cases PROPERTIES EXPORT_COMPILE_COMMANDS OFF UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_definitions(fuzzed_cases PRIVATE _GLIBCXX_ASSERTIONS)
target_compile_options(fuzzed_cases PUBLIC -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
target_link_options(fuzzed_cases PUBLIC -fsanitize=address,undefined)
target_link_libraries(fuzzed_cases PUBLIC subcell subcell_options ZLIB::ZLIB)
foreach(reader foam modflow)
  add_executable(fuzz_${reader} EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/studies/fuzz/${reader}.cpp)
  target_link_libraries(fuzz_${reader} PRIVATE fuzzed_cases)
endforeach()
