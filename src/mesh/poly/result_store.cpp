#include "mesh/poly/result_store.hpp"

#include "mesh/exchange.hpp"
#include "subcell/error.hpp"

namespace subcell {

ResultStore::ResultStore(MPI_Comm comm, const CaseResult& result) : comm_(comm) {
  std::vector<std::int64_t> keys = result.cell_ids;
  std::vector<double> values = result.cell_values;
  for (const std::int64_t id : result.side_ids) keys.push_back(-1 - id);
  values.insert(values.end(), result.side_values.begin(), result.side_values.end());
  const AllToAll route(comm, homes(keys));
  keys = route.send(keys);
  values = route.send(values);
  const int ranks = size_of(comm);
  for (std::size_t k = 0; k < keys.size(); ++k) {
    if (keys[k] / ranks >= std::ssize(cells_)) cells_.resize(keys[k] / ranks + 1, NAN);
    (keys[k] < 0 ? sides_[keys[k]] : cells_[keys[k] / ranks]) = values[k];
  }
}

std::vector<int> ResultStore::homes(const std::vector<std::int64_t>& keys) const {
  std::vector<int> ranks(keys.size());
  std::ranges::transform(keys, ranks.begin(), [size = size_of(comm_)](std::int64_t key) {
    return static_cast<int>(std::abs(key) % size);
  });
  return ranks;
}

std::vector<double> ResultStore::exchange(const std::vector<std::int64_t>& keys) const {
  const AllToAll route(comm_, homes(keys));
  const int ranks = size_of(comm_);
  std::vector<double> answers;
  for (const std::int64_t key : route.send(keys)) {
    if (key >= 0)
      answers.push_back(key / ranks < std::ssize(cells_) ? cells_[key / ranks] : NAN);
    else
      answers.push_back(sides_.contains(key) ? sides_.at(key) : NAN);
  }
  return route.reply(answers);
}

// Each exchange follows a vote on whether any rank still asks.
void ResultStore::serve(const std::function<void()>& write) {
  std::string failure;
  try {
    write();
  } catch (const InputError& error) {
    failure = error.what();
  }
  while (on_any_rank(comm_, false)) exchange({});
  collectively(comm_, [&] {
    if (!failure.empty()) throw InputError(failure);
  });
}

std::vector<double> ResultStore::cells(const std::vector<std::int64_t>& ids) const {
  on_any_rank(comm_, true);
  return exchange(ids);
}

std::vector<double> ResultStore::sides(std::vector<std::int64_t> ids) const {
  for (std::int64_t& id : ids) id = -1 - id;
  return cells(ids);
}

}  // namespace subcell
