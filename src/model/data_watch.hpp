#pragma once

#include <mpi.h>

#include <memory>
#include <string>

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Notes the first value of a problem's data that is not finite, or of its storage that is not positive. Data
/// are evaluated deep inside collective operations, where one rank cannot throw, so the note waits until all
/// ranks ask for it.
class DataWatch {
 public:
  /// Wraps every field of the problem.
  DataWatch(Problem& problem, const Mesh& mesh);

  /// The note, with the field's name and the place, or nothing. Collective.
  std::string finding(MPI_Comm comm) const;
  /// Until this is called, such values are replaced, so that the set-up can finish.
  void let_through() { notes_->replace = false; }
  /// Once the masses are known to be positive, the storage may vanish at points, as on an axis.
  void allow_zero_storage() { notes_->zero_storage = true; }

 private:
  struct Notes {
    std::string first;
    bool replace = true;
    bool zero_storage = false;
  };

  void watch(const std::string& name, Field& field, int dimension) const;

  Embedding embedding_;
  std::shared_ptr<Notes> notes_ = std::make_shared<Notes>();
};

}  // namespace subcell
