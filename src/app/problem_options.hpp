#pragma once

#include <map>
#include <string>

#include "app/given.hpp"
#include "app/species_options.hpp"
#include "problem/catalogue.hpp"
#include "problem/parser.hpp"
#include "subcell/domain.hpp"

namespace subcell {

/// Whether the value of an option is a formula, which may begin with a minus sign.
bool takes_formula(const std::string& option);

/// The problem that -problem and the formula options describe. It is read in two steps, because the mesh
/// depends on the problem's box, and the number of a flux's components on the mesh.
class ProblemOptions {
 public:
  ProblemOptions(MPI_Comm comm, Given given);

  /// Reads the mesh, or makes the box. Collective.
  Domain make_domain(MPI_Comm comm) const;
  /// Gives the domain of an earlier run the fields of this one. Collective.
  void give_fields(Domain& domain) const;
  /// The formulas as they were typed, by option.
  const std::map<std::string, std::string>& formulas() const { return formulas_; }
  /// A hash of the numbers of each table, under "table_" and its name.
  std::map<std::string, std::string> table_digests() const;

  /// A heading for pictures.
  std::string title() const;
  /// Whether -help was given with no equation, and a stand-in is set up so that options get listed.
  bool is_placeholder() const { return placeholder_; }

  Problem problem(const Domain& domain) const;
  /// Warns of tables of t that do not cover a run.
  void check_tables(MPI_Comm comm, double end_time) const;

 private:
  /// Whether this datum is given, everywhere or on some group, for all species or for one.
  bool gives(const char* option) const;
  Vocabulary early_vocabulary() const;
  void read_formulas(MPI_Comm comm);
  void read_tables(MPI_Comm comm);
  std::vector<Field> fields_of(const std::string& option, bool with_state,
                               const Vocabulary& vocabulary) const;
  void set_flux(int dimension, const Vocabulary& vocabulary, Problem& problem) const;
  void set_data(const Domain& domain, const Vocabulary& vocabulary, Problem& problem) const;
  bool keeps_exact_solution(const MeshInfo& mesh) const;

  Given given_;
  NamedProblem named_;
  SpeciesOptions species_;
  std::map<std::string, std::string> formulas_;
  Vocabulary vocabulary_;
  bool own_flux_ = false;
  bool placeholder_ = false;
};

}  // namespace subcell
