#include "base/petsc.hpp"

#include <array>
#include <cstdio>
#include <set>
#include <unordered_map>

#include "base/warnings.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

WarningList* warning_list = nullptr;
int silences = 0;
int without_repeats = 0;
std::set<std::string> warnings_given;

std::exception_ptr parked;

using Events = std::unordered_map<const char*, PetscLogEvent>;

Events& events() {
  static Events known;
  return known;
}

PetscLogEvent event_named(const char* name) {
  static PetscClassId class_id = 0;
  if (const auto found = events().find(name); found != events().end()) return found->second;
  if (events().empty()) {
    check(PetscClassIdRegister("Subcell", &class_id));
    check(PetscRegisterFinalize([] { return callback([] { events().clear(); }); }));
  }
  PetscLogEvent event = 0;
  check(PetscLogEventRegister(name, class_id, &event));
  return events()[name] = event;
}

}  // namespace

void throw_petsc_error(PetscErrorCode code) {
  if (parked) std::rethrow_exception(std::exchange(parked, nullptr));
  const char* kind = nullptr;
  char* detail = nullptr;
  // The last parameter is a char** in some releases, and a const char** in others.
  [&]<class Code, class Detail>(PetscErrorCode (*message)(Code, const char**, Detail)) {
    static_cast<void>(message(code, &kind, const_cast<Detail>(&detail)));
  }(PetscErrorMessage);
  if (detail != nullptr && *detail != '\0') throw PetscFailure(code, detail);
  throw PetscFailure(code, kind != nullptr ? kind : "a PETSc call failed");
}

PetscErrorCode park_exception() noexcept {
  parked = std::current_exception();
  return PETSC_ERR_USER;
}

LogScope::LogScope(const char* name) : event_(event_named(name)) {
  static_cast<void>(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

LogScope::~LogScope() { static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr)); }

int rank_of(MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  MPI_Comm_size(comm, &size);
  return size;
}

double reduce(MPI_Comm comm, double value, MPI_Op op) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, op, comm);
  return value;
}

Range hull(MPI_Comm comm, const Range& range) {
  std::array<double, 2> ends{-range.low, range.high};
  MPI_Allreduce(MPI_IN_PLACE, ends.data(), 2, MPI_DOUBLE, MPI_MAX, comm);
  return {-ends[0], ends[1]};
}

void collectively(MPI_Comm comm, const std::function<void()>& body) {
  const int none = size_of(comm);
  int first = none;
  std::string message;
  try {
    body();
  } catch (const InputError& error) {
    first = rank_of(comm);
    message = error.what();
  }
  MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm);
  if (first == none) return;
  int length = static_cast<int>(message.size());
  MPI_Bcast(&length, 1, MPI_INT, first, comm);
  message.resize(length);
  MPI_Bcast(message.data(), length, MPI_CHAR, first, comm);
  throw InputError(message);
}

WarningList::WarningList() : outer_(std::exchange(warning_list, this)) {}
WarningList::~WarningList() { warning_list = outer_; }

Silence::Silence() { ++silences; }
Silence::~Silence() { --silences; }

NoRepeats::NoRepeats() { ++without_repeats; }
NoRepeats::~NoRepeats() {
  if (--without_repeats == 0) warnings_given.clear();
}

void warn(MPI_Comm comm, const std::string& message) {
  if (silences == 0 && without_repeats > 0 && !warnings_given.insert(message).second) return;
  if (silences > 0 || rank_of(comm) != 0) return;
  if (warning_list != nullptr) return warning_list->messages.push_back(message);
  std::fprintf(stderr, "warning: %s\n", message.c_str());
}

}  // namespace subcell
