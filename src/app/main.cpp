#include <petscsys.h>

#include "app/program.hpp"
#include "app/session.hpp"
#include "app/unused_options.hpp"
#include "base/options.hpp"

int main(int argc, char** argv) {
  using namespace subcell;
  return run_session(argc, argv, [](const std::vector<std::string>& arguments) -> int {
    if (has_option("-version") && arguments.size() == 1) return done;
    Program program(PETSC_COMM_WORLD);
    program.set_up();
    if (has_option("-help")) {
      program.list_other_options();
      return done;
    }
    refuse_unused_options(PETSC_COMM_WORLD, arguments);
    program.run();
    const int status = program.finish();
    if (status == done) warn_of_unused_options(PETSC_COMM_WORLD, arguments);
    return status;
  });
}
