#include "app/session.hpp"

#include <slepcsys.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <thread>

#include "app/command_line.hpp"
#include "app/process.hpp"
#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

using Words = std::vector<std::string>;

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
  } catch (const PetscFailure&) {
    return {bad_input, current_failure(words).message};
  }
  return {};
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
