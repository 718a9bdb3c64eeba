#pragma once

#include <petscsys.h>

#include <exception>
#include <functional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

#include "base/range.hpp"

namespace subcell {

/// A PETSc call failed. The message is PETSc's own.
class PetscFailure : public std::runtime_error {
 public:
  PetscFailure(PetscErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
  PetscErrorCode code() const { return code_; }

 private:
  PetscErrorCode code_;
};

/// Throws the exception that a callback left behind, if there is one, or else a PetscFailure.
[[noreturn]] void throw_petsc_error(PetscErrorCode code);

inline void check(PetscErrorCode code) {
  if (code != 0) throw_petsc_error(code);
}

/// Keeps the exception in flight for `check` to rethrow, and returns an error code in its place.
PetscErrorCode park_exception() noexcept;

/// Runs the body of a C callback. An exception travels through PETSc as an error code.
template <class F>
PetscErrorCode callback(F&& body) noexcept {
  try {
    body();
    return static_cast<PetscErrorCode>(0);
  } catch (...) {
    return park_exception();
  }
}

/// Owns one reference to a PETSc object: `Handle<Vec> v; check(VecDuplicate(u, v.out()));`
template <class T>
class Handle {
 public:
  Handle() = default;
  Handle(Handle&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() { reset(); }

  /// A further reference to an object that another owns.
  static Handle share(T object) {
    Handle handle;
    check(PetscObjectReference(reinterpret_cast<PetscObject>(object)));
    handle.object_ = object;
    return handle;
  }

  operator T() const { return object_; }
  PetscObject object() const { return reinterpret_cast<PetscObject>(object_); }
  /// Releases the object, and gives the address at which a PETSc function may create another.
  T* out() {
    reset();
    return &object_;
  }
  /// The same without releasing it, for a function that creates it or else reuses it.
  T* slot() { return &object_; }
  void reset() {
    PetscObject object = reinterpret_cast<PetscObject>(std::exchange(object_, nullptr));
    if (object != nullptr) PetscObjectDestroy(&object);
  }

 private:
  T object_ = nullptr;
};

/// Calls `getter(object, &value)`, and returns the value.
template <class Object, class Value>
Value get(PetscErrorCode (*getter)(Object, Value*), std::type_identity_t<Object> object) {
  Value value{};
  check(getter(object, &value));
  return value;
}

/// Whether a PETSc object has this type.
inline bool has_type(void* object, const char* type) {
  PetscBool same = PETSC_FALSE;
  check(PetscObjectTypeCompare(static_cast<PetscObject>(object), type, &same));
  return same == PETSC_TRUE;
}

/// Times a scope as an event of -log_view. `name` must outlive the program's use of PETSc.
class LogScope {
 public:
  explicit LogScope(const char* name);
  LogScope(const LogScope&) = delete;
  LogScope& operator=(const LogScope&) = delete;
  ~LogScope();

 private:
  PetscLogEvent event_ = 0;
};

int rank_of(MPI_Comm comm);
int size_of(MPI_Comm comm);
/// `value` combined over all ranks with `op`.
double reduce(MPI_Comm comm, double value, MPI_Op op);
/// Whether `condition` holds on any rank.
inline bool on_any_rank(MPI_Comm comm, bool condition) {
  return reduce(comm, condition ? 1 : 0, MPI_MAX) > 0;
}
/// The hull of the ranks' ranges.
Range hull(MPI_Comm comm, const Range& range);

/// Runs `body` on every rank. If it throws an InputError on any, all throw that of the lowest such rank.
/// `body` itself must not communicate.
void collectively(MPI_Comm comm, const std::function<void()>& body);

/// Prints "warning: message" on rank 0's standard error.
void warn(MPI_Comm comm, const std::string& message);

}  // namespace subcell
