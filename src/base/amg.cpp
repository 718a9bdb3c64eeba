#include "base/amg.hpp"

#include <memory>
#include <string>

#include "base/petsc.hpp"

namespace subcell {

// In 3D, BoomerAMG's own coarsening leaves operators that are nearly dense. PETSc has no functions for these
// settings.
void prefer_amg(PC pc, int dimension, bool for_few_solves) {
  check(PCSetType(pc, amg_type));
  if (dimension < 3) return;
  const char* prefix = get(PCGetOptionsPrefix, pc);
  PetscOptions options = nullptr;
  check(PetscOptionsCreate(&options));
  const std::unique_ptr<PetscOptions, PetscErrorCode (*)(PetscOptions*)> owner(&options, PetscOptionsDestroy);
  for (const auto& [name, value] : {std::pair{"coarsen_type", "HMIS"},
                                    {"interp_type", "ext+i"},
                                    {"P_max", "4"},
                                    {"agg_nl", for_few_solves ? "1" : "0"},
                                    {"strong_threshold", "0.5"},
                                    {"relax_type_down", "SOR/Jacobi"},
                                    {"relax_type_up", "backward-SOR/Jacobi"},
                                    {"no_CF", "1"}}) {
    std::string option = "-";
    option.append(prefix != nullptr ? prefix : "").append("pc_hypre_boomeramg_").append(name);
    check(PetscOptionsSetValue(options, option.c_str(), value));
  }
  check(PetscOptionsPush(options));
  const PetscErrorCode code = PCSetFromOptions(pc);
  check(PetscOptionsPop());
  check(code);
}

}  // namespace subcell
