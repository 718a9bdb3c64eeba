#pragma once

#include <petscsf.h>

#include <cstddef>
#include <vector>

#include "base/petsc.hpp"

namespace subcell {

/// Which ranks share which unknowns. A rank's owned unknowns come first in its arrays, and its ghosts follow.
class Halo {
 public:
  Halo() = default;
  /// `owners[g]` is the rank that owns ghost g, and its index there. Collective.
  Halo(MPI_Comm comm, int owned, const std::vector<PetscSFNode>& owners);
  /// Copies share the PetscSF.
  Halo(const Halo& other)
      : sf_(other.active() ? Handle<PetscSF>::share(other.sf_) : Handle<PetscSF>()),
        owned_(other.owned_),
        owners_(other.owners_),
        lent_(other.lent_) {}
  Halo(Halo&&) = default;
  Halo& operator=(Halo&&) = default;

  /// False on a single rank.
  bool active() const { return sf_ != nullptr; }
  int owned() const { return owned_; }
  int ghosts() const { return static_cast<int>(owners_.size()); }
  const std::vector<PetscSFNode>& owners() const { return owners_; }
  /// For each ghost that another rank has of this rank's unknowns, the owned unknown that it copies.
  const std::vector<int>& lent() const { return lent_; }
  /// Roots are the entries of `lent`, and leaves are the ghosts.
  PetscSF sf() const { return sf_; }

 private:
  Handle<PetscSF> sf_;
  int owned_ = 0;
  std::vector<PetscSFNode> owners_;
  std::vector<int> lent_;
};

/// An MPI type of `count` doubles, which lives until PETSc ends.
MPI_Datatype doubles(int count);

/// The halo exchange of one array of records made of doubles. Other work may run between a begin and its end.
template <class Record>
class Exchange {
 public:
  explicit Exchange(const Halo& halo)
      : halo_(&halo), unit_(doubles(sizeof(Record) / sizeof(double))), buffer_(halo.lent().size()) {}

  /// Copies owners' records to their ghosts.
  void begin_share(Record* data) {
    if (!halo_->active()) return;
    for (std::size_t k = 0; k < buffer_.size(); ++k) buffer_[k] = data[halo_->lent()[k]];
    check(PetscSFBcastBegin(halo_->sf(), unit_, buffer_.data(), data + halo_->owned(), MPI_REPLACE));
  }
  void end_share(Record* data) {
    if (!halo_->active()) return;
    check(PetscSFBcastEnd(halo_->sf(), unit_, buffer_.data(), data + halo_->owned(), MPI_REPLACE));
  }
  void share(Record* data) {
    begin_share(data);
    end_share(data);
  }

  /// Merges ghosts' records into their owners' by `merge(own, ghost)`, in a fixed order.
  void begin_collect(Record* data) {
    if (!halo_->active()) return;
    check(PetscSFReduceBegin(halo_->sf(), unit_, data + halo_->owned(), buffer_.data(), MPI_REPLACE));
  }
  template <class Merge>
  void end_collect(Record* data, Merge merge) {
    if (!halo_->active()) return;
    check(PetscSFReduceEnd(halo_->sf(), unit_, data + halo_->owned(), buffer_.data(), MPI_REPLACE));
    for (std::size_t k = 0; k < buffer_.size(); ++k) merge(data[halo_->lent()[k]], buffer_[k]);
  }
  /// Merges all copies of each record, and gives every copy the result.
  template <class Merge>
  void combine(Record* data, Merge merge) {
    begin_collect(data);
    end_collect(data, merge);
    share(data);
  }

 private:
  const Halo* halo_;
  MPI_Datatype unit_;
  std::vector<Record> buffer_;
};

inline constexpr auto add_into = [](auto& own, const auto& other) { own += other; };

/// Gives every copy of each value the largest of them. Collective.
inline void share_maxima(const Halo& halo, std::vector<double>& values) {
  Exchange<double>(halo).combine(values.data(),
                                 [](double& own, double other) { own = std::max(own, other); });
}

}  // namespace subcell
