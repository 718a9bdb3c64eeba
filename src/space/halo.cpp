#include "space/halo.hpp"

#include <map>

namespace subcell {

Halo::Halo(MPI_Comm comm, int owned, const std::vector<PetscSFNode>& owners)
    : owned_(owned), owners_(owners) {
  if (size_of(comm) == 1) return;
  Handle<PetscSF> direct;
  check(PetscSFCreate(comm, direct.out()));
  check(PetscSFSetGraph(direct, owned, ghosts(), nullptr, PETSC_COPY_VALUES, owners_.data(),
                        PETSC_COPY_VALUES));
  // The multi-SF has one root for each ghost, so that records arrive unmerged.
  const PetscInt* copies = nullptr;
  check(PetscSFComputeDegreeBegin(direct, &copies));
  check(PetscSFComputeDegreeEnd(direct, &copies));
  for (int i = 0; i < owned; ++i) lent_.insert(lent_.end(), copies[i], i);
  PetscSF multi = nullptr;
  check(PetscSFGetMultiSF(direct, &multi));
  check(PetscSFDuplicate(multi, PETSCSF_DUPLICATE_GRAPH, sf_.out()));
  check(PetscSFSetUp(sf_));
}

MPI_Datatype doubles(int count) {
  static std::map<int, MPI_Datatype> types;
  if (count == 1) return MPI_DOUBLE;
  if (types.empty()) {
    check(PetscRegisterFinalize([] {
      return callback([] {
        for (auto& entry : types) MPI_Type_free(&entry.second);
        types.clear();
      });
    }));
  }
  const auto [entry, fresh] = types.try_emplace(count);
  if (fresh) {
    MPI_Type_contiguous(count, MPI_DOUBLE, &entry->second);
    MPI_Type_commit(&entry->second);
  }
  return entry->second;
}

}  // namespace subcell
