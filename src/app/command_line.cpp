#include "app/command_line.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "app/problem_options.hpp"
#include "base/options.hpp"
#include "base/options_files.hpp"
#include "base/text.hpp"
#include "mesh/file/import.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

bool one_of(const std::string& word, std::initializer_list<const char*> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

bool is_name_character(unsigned char c) { return std::isalnum(c) != 0 || c == '_'; }

/// `species` is their list, with a comma at each end.
bool is_negated_formula(const std::string& word, const std::string& species) {
  if (!is_option(word) || word.starts_with("--") || takes_formula(word)) return false;
  return one_of(word, {"-x", "-y", "-z", "-t", "-u", "-e", "-pi"}) || std::isdigit(word[1]) != 0 ||
         species.find(',' + word.substr(1) + ',') != std::string::npos ||
         !std::all_of(word.begin() + 1, word.end(), is_name_character);
}

void check_option(const std::string& word) {
  if (const std::size_t sign = word.find('='); sign != std::string::npos && !takes_formula(word))
    throw InputError(fmt::format("{}: a space, not =, separates an option from its value: {} {}", word,
                                 word.substr(0, sign), word.substr(sign + 1)));
  if (word.starts_with("--")) throw InputError(fmt::format("{}: options begin with a single -", word));
}

[[noreturn]] void refuse_stray(const std::string& word, const std::string& option) {
  std::string cure = "options begin with -; see -help";
  if (!option.empty())
    cure = fmt::format("{} takes one value, so put quotation marks round one with spaces", option);
  if (word.ends_with(".msh") || word.ends_with(".geo") || is_from_solver(word))
    cure = "write -dm_plex_filename " + word;
  if (word.ends_with(".opts")) cure = "write -options_file " + word;
  throw InputError(fmt::format("\"{}\" belongs to no option: {}", word, cure));
}

}  // namespace

bool is_option(const std::string& word) {
  if (word.size() < 2 || word[0] != '-') return false;
  char* end = nullptr;
  static_cast<void>(std::strtod(word.c_str(), &end));
  return end == word.c_str() || is_name_character(*end);
}

std::vector<std::string> prepare_arguments(const std::vector<std::string>& arguments) {
  std::vector<std::string> words = expand_options_files(arguments);
  std::string species = ",";
  for (std::size_t i = 1; i < words.size(); ++i)
    if (lower_ascii(words[i - 1]) == "-species") species += words[i] + ',';
  std::erase(species, ' ');
  std::string option;
  bool has_value = true;
  for (std::string& word : words) {
    if (one_of(word, {"--help", "-h", "--version"})) word = word == "--version" ? "-version" : "-help";
    if (!has_value && takes_formula(option) && is_negated_formula(word, species)) word.insert(0, " ");
    if (is_option(word)) {
      check_option(word);
      option = word;
    } else if (has_value) {
      refuse_stray(word, option);
    }
    has_value = !is_option(word);
  }
  return words;
}

std::vector<std::string> arguments_for_petsc(const std::vector<std::string>& arguments) {
  constexpr int most_options = 400;  // of PETSc's 512, with some left for its own use
  const bool crowded = std::ranges::count_if(arguments, is_option) > most_options;
  std::vector<std::string> words;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string name = lower_ascii(arguments[i]);
    // PETSc would write a log of its own to the file of -history.
    if (!is_option(name) ||
        !(name == "-history" || (crowded && (takes_formula(name) || name.starts_with("-table_"))))) {
      words.push_back(arguments[i]);
      continue;
    }
    const bool has_value = i + 1 < arguments.size() && !is_option(arguments[i + 1]);
    keep_aside(arguments[i], has_value ? arguments[i + 1] : "");
    i += has_value ? 1 : 0;
  }
  return words;
}

const char* guide() {
  return R"(Subcell solves storage u_t + div(f - D grad u) + reaction u = source to high order, within its bounds.

  subcell -problem circular -plot u.png          also: gaussian, rotation, burgers, kpp
  subcell -options_file options/plume.opts       commented examples to copy
  mpiexec -n 4 subcell -dm_plex_filename duct.msh -velocity "y*(1-y),0" -inflow_inlet 1 -steady -output u.vtu

Mesh      -dm_plex_filename FILE (.msh .geo .vtu .vtm .vtk .pvd .foam .e), or a box: -dm_plex_box_faces 64,64
          -dm_refine N   -dm_plex_scale S   -thickness F   -degree P (0 to 6, in 3D to 4; default 2)
Flux      -velocity "y,-x"   -stream_function F   -velocity_field NAME   -flux "u^2/2,u"
Terms     -diffusion F   -dispersion F,F   -storage F   -content F   -reaction F   -source F   -point_source X,Y,F
Data      -initial F   -inflow F   -dirichlet F   -neumann F   -robin F,F   -total_flux F   -exact F
          Add _GROUP or _REGION for one part of the mesh, as -inflow_inlet or -diffusion_steel.
          F is a formula in x y z t, such as "x < 0.5 ? sin(pi*y)^2 : 0". Data not given are zero.
          It may name fields of the mesh file, and call NAME(t) after -table_NAME FILE.csv.
Species   -species a,b,c   -immobile c   -a_source "-a*b"   -b_inflow_inlet 1   plain options are for the rest
Solve     -ts_max_time T   -ts_dt DT   or   -steady   -steady_rtol 1e-8   -steady_method M
          -afc_scheme default|lo|galerkin_l|ev_l|...   -afc_range LOW,HIGH   -spectrum   -benchmark
Adapt     -adapt_tolerance 1e-3   -adapt_unknowns N   -adapt_output mesh.msh   -plot_mesh
Results   -output u.vtu|u.pvd   -plot u.png   -summary run.json   -history h.csv   -history_plot h.png
          -probe_points X,Y,...   -probe_line X0,Y0,X1,Y1 -probe_output u.csv   -checkpoint s.h5 -restart s.h5
Status    0 done, 2 bad input or a failed write, 3 not converged or not finite (files are still written)

PETSc's own options apply too: -snes_* -ksp_* -pc_* -ts_* -eps_* -log_view.
-help lists below every option of the run that you describe; -help intro shows this screen alone.
)";
}

}  // namespace subcell
