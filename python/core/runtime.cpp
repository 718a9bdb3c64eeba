#include "core/runtime.hpp"

#include <Python.h>
#include <slepcsys.h>
#include <unistd.h>

#include <cstdlib>
#include <map>

#include "app/process.hpp"
#include "base/petsc.hpp"

namespace subcell::python {
namespace {

bool owns_mpi = false;
bool owns_slepc = false;

bool mpi_has(int (*happened)(int*)) {
  int flag = 0;
  happened(&flag);
  return flag != 0;
}

void end_runtime() {
  if (mpi_has(MPI_Finalized)) return;
  if (owns_slepc && PetscFinalizeCalled == PETSC_FALSE) static_cast<void>(SlepcFinalize());
  if (owns_mpi) MPI_Finalize();
}

std::map<std::string, std::string> environment() {
  std::map<std::string, std::string> all;
  for (char** entry = environ; *entry != nullptr; ++entry)
    if (const std::string text = *entry; text.find('=') != std::string::npos)
      all[text.substr(0, text.find('='))] = text.substr(text.find('=') + 1);
  return all;
}

/// What MPI adds to the environment of a lone process would mislead the programs that it starts.
void start_mpi() {
  const std::map<std::string, std::string> before = environment();
  const bool alone = start_quickly_if_alone();
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  owns_mpi = true;
  for (const auto& [name, value] : alone ? environment() : before)
    before.contains(name) ? setenv(name.c_str(), before.at(name).c_str(), 1) : unsetenv(name.c_str());
}

}  // namespace

void start_runtime() {
  if (mpi_has(MPI_Finalized) || PetscFinalizeCalled == PETSC_TRUE)
    throw std::runtime_error("MPI or PETSc has been finalised");
  if (SlepcInitializeCalled == PETSC_TRUE) return;
  start_hdf5();
  if (!mpi_has(MPI_Initialized)) start_mpi();
  if (PetscInitializeCalled == PETSC_FALSE)
    check(PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr));
  check(SlepcInitializeNoArguments());
  owns_slepc = true;
  Py_AtExit(end_runtime);
}

std::string first_text(MPI_Comm comm, std::string own) {
  const int none = size_of(comm);
  const auto first = static_cast<int>(reduce(comm, own.empty() ? none : rank_of(comm), MPI_MIN));
  if (first == none) return "";
  int size = static_cast<int>(own.size());
  MPI_Bcast(&size, 1, MPI_INT, first, comm);
  own.resize(size);
  MPI_Bcast(own.data(), size, MPI_BYTE, first, comm);
  return own;
}

}  // namespace subcell::python
