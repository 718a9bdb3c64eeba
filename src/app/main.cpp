#include <petscsys.h>

#include <csignal>
#include <optional>

#include "app/program.hpp"
#include "app/session.hpp"
#include "base/options.hpp"
#include "base/petsc.hpp"
#include "base/unused_options.hpp"

#ifdef __ELF__
// UCX, which some MPIs link, takes SIGHUP as it is loaded, and so undoes nohup. This runs before any library.
namespace {
struct sigaction inherited_hangup;
void note_hangup() { sigaction(SIGHUP, nullptr, &inherited_hangup); }
[[gnu::used, gnu::section(".preinit_array")]] void (*const before_libraries)() = note_hangup;
}  // namespace
#endif

int main(int argc, char** argv) {
  using namespace subcell;
#ifdef __ELF__
  sigaction(SIGHUP, &inherited_hangup, nullptr);
#endif
  return run_session(argc, argv, [](const std::vector<std::string>& arguments) -> int {
    if (has_option("-version")) check(PetscPrintf(PETSC_COMM_WORLD, "Subcell %s\n", SUBCELL_VERSION));
    if (has_option("-version") && arguments.size() == 1) return done;

    std::optional<Program> program;
    try {
      const ProblemOptions& options = program.emplace(PETSC_COMM_WORLD).options();
      Domain domain = options.make_domain(PETSC_COMM_WORLD);
      program->set_up(domain, options.problem(domain));
      domain.close_file();
      program->start();
    } catch (const InputError& error) {
      throw InputError(error.what() + likely_misspelling());
    }
    if (has_option("-help")) return done;
    refuse_unused_options(PETSC_COMM_WORLD, arguments);

    program->solve();
    const auto [status, message] = program->finish();
    if (!message.empty() && rank_of(PETSC_COMM_WORLD) == 0)
      std::fprintf(stderr, "%s%s\n", program->report().result.stopped ? "" : "error: ", message.c_str());
    if (status == done) warn_of_unused_options(PETSC_COMM_WORLD, arguments);
    return status;
  });
}
