#pragma once

#include <functional>
#include <unordered_map>
#include <vector>

#include "mesh/poly/flow_case.hpp"

namespace subcell {

/// A result that is spread evenly over the ranks by its ids, from which the ranks that write files fetch what
/// they need in pieces.
class ResultStore {
 public:
  /// The most values to fetch at once: a megabyte with their ids.
  static constexpr std::size_t piece = 1U << 16U;

  /// Collective.
  ResultStore(MPI_Comm comm, const CaseResult& result);

  /// Runs `write` on every rank, and serves its requests until all have finished. If it throws an InputError
  /// on any rank, this throws on all.
  void serve(const std::function<void()>& write);
  /// Only `write` may call these. A value that the result lacks is NaN.
  std::vector<double> cells(const std::vector<std::int64_t>& ids) const;
  std::vector<double> sides(std::vector<std::int64_t> ids) const;

 private:
  std::vector<int> homes(const std::vector<std::int64_t>& keys) const;
  std::vector<double> exchange(const std::vector<std::int64_t>& keys) const;

  MPI_Comm comm_;
  std::vector<double> cells_;                       ///< by the id over the number of ranks
  std::unordered_map<std::int64_t, double> sides_;  ///< by their keys, which are -1 less their ids
};

}  // namespace subcell
