#pragma once

#include <petscvec.h>

#include "base/petsc.hpp"
#include "base/range.hpp"

namespace subcell {

/// The local entries of a vector, to read.
class ReadView {
 public:
  explicit ReadView(Vec vector) : vector_(vector) { check(VecGetArrayRead(vector_, &data_)); }
  ReadView(const ReadView&) = delete;
  ReadView& operator=(const ReadView&) = delete;
  ~ReadView() { VecRestoreArrayRead(vector_, &data_); }

  const double* data() const { return data_; }
  double operator[](PetscInt i) const { return data_[i]; }

 private:
  Vec vector_;
  const double* data_ = nullptr;
};

/// The local entries of a vector, to read and write.
class WriteView {
 public:
  explicit WriteView(Vec vector) : vector_(vector) { check(VecGetArray(vector_, &data_)); }
  WriteView(const WriteView&) = delete;
  WriteView& operator=(const WriteView&) = delete;
  ~WriteView() { VecRestoreArray(vector_, &data_); }

  double* data() const { return data_; }
  double& operator[](PetscInt i) const { return data_[i]; }

 private:
  Vec vector_;
  double* data_ = nullptr;
};

inline double norm_of(Vec v) {
  double norm = 0;
  check(VecNorm(v, NORM_2, &norm));
  return norm;
}

inline Handle<Vec> duplicate(Vec like) {
  Handle<Vec> vector;
  check(VecDuplicate(like, vector.out()));
  return vector;
}

/// Moves this rank's first entries into a range.
inline void clamp_entries(Vec v, int count, Range range) {
  const WriteView values(v);
  for (int i = 0; i < count; ++i) values[i] = std::clamp(values[i], range.low, range.high);
}

}  // namespace subcell
