#include "solve/linear/probed_matrix.hpp"

#include <memory>

namespace subcell {

// Finite differences of a linear function are exact.
ProbedMatrix::ProbedMatrix(Mat shell, Mat near, int power) : near_(near), mat_(Handle<Mat>::share(near)) {
  for (int k = 1; k < power; ++k) {
    Handle<Mat> wider;
    check(MatMatMult(mat_, near, MAT_INITIAL_MATRIX, PETSC_DEFAULT, wider.out()));
    check(MatProductClear(wider));
    mat_ = std::move(wider);
  }
  Handle<MatColoring> method;
  check(MatColoringCreate(mat_, method.out()));
  check(MatColoringSetType(method, MATCOLORINGGREEDY));
  ISColoring colouring = nullptr;
  check(MatColoringApply(method, &colouring));
  const std::unique_ptr<ISColoring, PetscErrorCode (*)(ISColoring*)> owner(&colouring, ISColoringDestroy);
  check(MatFDColoringCreate(mat_, colouring, colours_.out()));
  PetscErrorCode (*multiply)(void*, Vec, Vec, void*) = [](void*, Vec x, Vec y, void* a) {
    return MatMult(static_cast<Mat>(a), x, y);
  };
  // The type of the function differs between releases.
  [&]<class Function>(PetscErrorCode (*set)(MatFDColoring, Function, void*)) {
    check(set(colours_, reinterpret_cast<Function>(reinterpret_cast<void (*)()>(multiply)), shell));
  }(MatFDColoringSetFunction);
  check(MatFDColoringSetUp(mat_, colouring, colours_));
  check(MatCreateVecs(mat_, zero_.out(), nullptr));
  check(VecZeroEntries(zero_));
}

void ProbedMatrix::mix(double weight) {
  check(MatFDColoringApply(mat_, colours_, zero_, nullptr));
  check(MatScale(mat_, 1 - weight));
  check(MatAXPY(mat_, weight, near_, SUBSET_NONZERO_PATTERN));
}

}  // namespace subcell
