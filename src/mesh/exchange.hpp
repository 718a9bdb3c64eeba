#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <set>
#include <span>
#include <type_traits>
#include <vector>

#include "base/petsc.hpp"
#include "mesh/archive.hpp"

namespace subcell {

inline std::int64_t global_sum(MPI_Comm comm, std::int64_t count) {
  MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT64_T, MPI_SUM, comm);
  return count;
}

/// The sum of `count` over the lower ranks.
inline std::int64_t exclusive_sum(MPI_Comm comm, std::int64_t count) {
  std::int64_t sum = 0;
  MPI_Scan(&count, &sum, 1, MPI_INT64_T, MPI_SUM, comm);
  return sum - count;
}

/// Where each rank's entries begin, and then their total.
inline std::vector<int> displacements(const std::vector<int>& counts) {
  std::vector<int> result(counts.size() + 1);
  std::partial_sum(counts.begin(), counts.end(), result.begin() + 1);
  return result;
}

/// The MPI datatype of a run of bytes. Counting such records, and not bytes, keeps counts within an int.
class RecordType {
 public:
  explicit RecordType(std::size_t bytes) {
    MPI_Type_contiguous(static_cast<int>(bytes), MPI_BYTE, &type_);
    MPI_Type_commit(&type_);
  }
  RecordType(const RecordType&) = delete;
  ~RecordType() { MPI_Type_free(&type_); }
  operator MPI_Datatype() const { return type_; }

 private:
  MPI_Datatype type_ = MPI_DATATYPE_NULL;
};

/// An all-to-all exchange of records, which may be answered.
class AllToAll {
 public:
  /// Record i is to go to rank `destinations[i]`. Collective.
  AllToAll(MPI_Comm comm, const std::vector<int>& destinations)
      : comm_(comm), sent_(size_of(comm)), received_(size_of(comm)), slots_(destinations.size()) {
    for (const int rank : destinations) ++sent_[rank];
    MPI_Alltoall(sent_.data(), 1, MPI_INT, received_.data(), 1, MPI_INT, comm_);
    std::vector<int> next = displacements(sent_);
    for (std::size_t i = 0; i < destinations.size(); ++i) slots_[i] = next[destinations[i]]++;
  }

  /// Sends the records, of `width` values each. Returns those that arrive, by source and then in their order.
  template <class T>
  std::vector<T> send(const std::vector<T>& records, std::size_t width = 1) const {
    std::vector<T> sorted(records.size());
    for (std::size_t i = 0; i < slots_.size(); ++i)
      std::copy_n(records.data() + i * width, width, sorted.data() + slots_[i] * width);
    return transfer(sorted, width, sent_, received_);
  }

  /// Sends back an answer to each record that arrived, and returns the answer to each that was sent.
  template <class T>
  std::vector<T> reply(const std::vector<T>& answers, std::size_t width = 1) const {
    const std::vector<T> sorted = transfer(answers, width, received_, sent_);
    std::vector<T> result(sorted.size());
    for (std::size_t i = 0; i < slots_.size(); ++i)
      std::copy_n(sorted.data() + slots_[i] * width, width, result.data() + i * width);
    return result;
  }

 private:
  template <class T>
  std::vector<T> transfer(const std::vector<T>& records, std::size_t width, const std::vector<int>& out,
                          const std::vector<int>& in) const {
    static_assert(std::is_trivially_copyable_v<T>);
    const std::vector<int> out_starts = displacements(out);
    const std::vector<int> in_starts = displacements(in);
    std::vector<T> result(in_starts.back() * width);
    const RecordType record(width * sizeof(T));
    MPI_Alltoallv(records.data(), out.data(), out_starts.data(), record, result.data(), in.data(),
                  in_starts.data(), record, comm_);
    return result;
  }

  MPI_Comm comm_;
  std::vector<int> sent_;
  std::vector<int> received_;
  std::vector<int> slots_;
};

/// The values of all ranks together. Collective.
template <class T>
std::set<T> union_over_ranks(MPI_Comm comm, const std::set<T>& own) {
  std::vector<T> values(own.begin(), own.end());
  Archive packer;
  packer(values);
  const int size = static_cast<int>(packer.bytes().size());
  std::vector<int> sizes(size_of(comm));
  MPI_Allgather(&size, 1, MPI_INT, sizes.data(), 1, MPI_INT, comm);
  const std::vector<int> starts = displacements(sizes);
  std::string bytes(starts.back(), '\0');
  MPI_Allgatherv(packer.bytes().data(), size, MPI_BYTE, bytes.data(), sizes.data(), starts.data(), MPI_BYTE,
                 comm);
  std::set<T> all;
  for (Archive unpacker(bytes); !unpacker.done(); all.insert(values.begin(), values.end())) unpacker(values);
  return all;
}

/// Gives every rank the values of rank 0. Collective.
void broadcast(MPI_Comm comm, auto&... values) {
  Archive packer;
  packer(values...);
  std::string bytes = packer.bytes();
  int size = static_cast<int>(bytes.size());
  MPI_Bcast(&size, 1, MPI_INT, 0, comm);
  bytes.resize(size);
  MPI_Bcast(bytes.data(), size, MPI_BYTE, 0, comm);
  Archive(std::move(bytes))(values...);
}

/// Hands each rank's values to `consume` on rank 0, in rank order and a few megabytes at a time.
/// Each piece is a whole number of `unit` values. `consume` must not throw. Collective.
template <class T>
void gather_in_pieces(MPI_Comm comm, const std::vector<T>& values, std::size_t unit, const auto& consume) {
  const std::size_t piece = std::max<std::size_t>((1U << 22U) / sizeof(T) / unit, 1) * unit;
  const bool root = rank_of(comm) == 0;
  std::vector<std::uint64_t> sizes(root ? size_of(comm) : 0);
  const std::uint64_t size = values.size();
  MPI_Gather(&size, 1, MPI_UINT64_T, sizes.data(), 1, MPI_UINT64_T, 0, comm);
  for (std::size_t start = 0; start < size; start += piece) {
    const std::span<const T> part(&values[start], std::min<std::size_t>(piece, size - start));
    if (root)
      consume(part);
    else
      MPI_Ssend(part.data(), static_cast<int>(part.size_bytes()), MPI_BYTE, 0, 0, comm);
  }
  std::vector<T> buffer;
  for (int rank = 1; rank < std::ssize(sizes); ++rank)
    for (std::size_t start = 0; start < sizes[rank]; start += piece) {
      buffer.resize(std::min<std::size_t>(piece, sizes[rank] - start));
      MPI_Recv(buffer.data(), static_cast<int>(buffer.size() * sizeof(T)), MPI_BYTE, rank, 0, comm,
               MPI_STATUS_IGNORE);
      consume(std::span<const T>(buffer));
    }
}

}  // namespace subcell
