#include "app/session.hpp"

#include <fmt/format.h>
#include <slepcsys.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <regex>
#include <thread>

#include "app/command_line.hpp"
#include "app/process.hpp"
#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Words = std::vector<std::string>;

struct Failure {
  int status = done;
  std::string message;
};

/// PETSc's messages quote a bad value, but seldom its option.
std::string with_culprit(const std::string& message, const Words& arguments) {
  const std::string spaced =
      " " + std::regex_replace(message, std::regex("[\\s:\"']|[.,](\\s|$)"), " ") + " ";
  for (std::size_t i = arguments.size(); i-- > 1;) {
    const std::string& option = arguments[i - 1];
    const bool petscs =
        std::regex_search(option, std::regex("^-(\\w+_)?(snes|ksp|pc|ts|eps|st|mat|vec|log)_"));
    if (petscs && spaced.find(" " + arguments[i] + " ") != std::string::npos)
      return fmt::format("{} {}: {}", option, arguments[i], message);
  }
  return "PETSc: " + message;
}

bool is_users_fault(PetscErrorCode code) {
  switch (code) {
    case PETSC_ERR_ARG_OUTOFRANGE:
    case PETSC_ERR_ARG_UNKNOWN_TYPE:
    case PETSC_ERR_ARG_WRONG:
    case PETSC_ERR_ARG_WRONGSTATE:
    case PETSC_ERR_ARG_INCOMP:
    case PETSC_ERR_FILE_OPEN:
    case PETSC_ERR_FILE_WRITE:
    case PETSC_ERR_MISSING_FACTOR:
    case PETSC_ERR_OPT_OVERWRITE:
    case PETSC_ERR_SUP:
    case PETSC_ERR_USER:
    case PETSC_ERR_USER_INPUT:
      return true;
    default:
      return false;
  }
}

/// Describes the exception in flight.
Failure current_failure(const Words& arguments) {
  const char* no_memory = "out of memory: use fewer cells, a lower degree or more machines";
  try {
    throw;
  } catch (const InputError& error) {
    return {bad_input, error.what()};
  } catch (const PetscFailure& error) {
    if (error.code() == PETSC_ERR_MEM) return {bad_input, no_memory};
    if (error.code() == PETSC_ERR_NOT_CONVERGED)
      return {not_converged, with_culprit(error.what(), arguments)};
    return {is_users_fault(error.code()) ? bad_input : internal_error, with_culprit(error.what(), arguments)};
  } catch (const std::bad_alloc&) {
    return {bad_input, no_memory};
  } catch (const std::exception& error) {
    return {internal_error, error.what()};
  }
}

/// Whether every rank gets here soon. If not, the others are waiting for this one somewhere else.
bool all_arrive(MPI_Comm comm) {
  MPI_Request barrier = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm, &barrier);
  int arrived = 0;
  for (int tries = 0; tries < 10000; ++tries) {
    MPI_Test(&barrier, &arrived, MPI_STATUS_IGNORE);
    if (arrived != 0) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return arrived != 0;
}

void report(const Failure& failure, MPI_Comm comm) {
  const bool together = all_arrive(comm);
  std::fflush(stdout);
  if (!together || rank_of(comm) == 0) std::fprintf(stderr, "error: %s\n", failure.message.c_str());
  if (!together) MPI_Abort(MPI_COMM_WORLD, failure.status);
}

/// A run whose report was lost has not succeeded. A reader that has left needs no message.
int status_of_printing() {
  const Delivery delivery = finish_standard_output();
  if (delivery == Delivery::complete) return done;
  if (delivery == Delivery::reader_left) return 128 + SIGPIPE;
  std::fputs("error: cannot write to standard output: it is closed, or its disk is full\n", stderr);
  return bad_input;
}

bool starting = false;

/// PETSc answers -help intro by exiting while it starts.
void check_early_exit() {
  if (const int status = starting ? status_of_printing() : done; status != done) std::_Exit(status);
}

/// Starts PETSc on `words`, which must outlive it, and returns its failure if there is one.
Failure start_petsc(Words& words, std::vector<char*>& pointers) {
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  int count = static_cast<int>(words.size());
  char** values = pointers.data();
  const InheritedSignals signals;
  try {
    check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
    check(SlepcInitialize(&count, &values, nullptr, guide()));
  } catch (const PetscFailure& error) {
    return {bad_input, with_culprit(error.what(), words)};
  }
  return {};
}

/// A process that no launcher started is alone, so Open MPI need not probe for networks or start a daemon,
/// which take longer than a small solve. The user's own setting stands.
void start_quickly_if_alone() {
  for (const char* sign :
       {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "SLURM_STEP_ID", "ALPS_APP_PE"})
    if (std::getenv(sign) != nullptr) return;
  setenv("OMPI_MCA_pml", "ob1", 0);
  // Without a daemon, all lone processes would share one session folder, and remove it under each other.
  if (std::getenv("OMPI_MCA_ess_singleton_isolated") != nullptr) return;
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
}

}  // namespace

int run_session(int argc, char** argv, const std::function<int(const Words&)>& body) {
  prepare_process();
  start_quickly_if_alone();
  MPI_Init(&argc, &argv);
  MPI_Comm failures = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &failures);
  Words arguments;
  Words words{argv[0]};
  std::vector<char*> pointers;
  int status = done;
  try {
    collectively(failures, [&] { arguments = prepare_arguments({argv + 1, argv + argc}); });
    for (const std::string& word : arguments_for_petsc(arguments)) words.push_back(word);
    starting = std::atexit(check_early_exit) == 0;
    const Failure failure = start_petsc(words, pointers);
    starting = false;
    if (failure.status != done) throw InputError(failure.message);
    status = body(arguments);
    check(SlepcFinalize());
    if (status == done) status = status_of_printing();
  } catch (const std::exception&) {
    const Failure failure = current_failure(arguments);
    report(failure, failures);
    status = failure.status;
  }
  MPI_Comm_free(&failures);
  MPI_Finalize();
  return status;
}

}  // namespace subcell
