#include <fmt/format.h>
#include <gtest/gtest.h>

#include <regex>

#include "mesh/foam/dictionary.hpp"
#include "mesh/foam/pattern.hpp"
#include "mesh/foam_fuzz.hpp"

namespace subcell::testing {
namespace {

FoamEntry foam_dictionary(const std::string& text) {
  const ScratchFolder scratch;
  FoamStream stream(scratch.write("a", text));
  return read_dictionary(stream, scratch.path(""));
}

TEST(Foam, NumbersAreThoseOfTheStandardLibrary) {
  std::mt19937_64 random(1);
  for (int k = 0; k < 20000; ++k) {
    const double value = std::ldexp(std::uniform_real_distribution(-1.0, 1.0)(random), k % 160 - 80);
    const std::string text = fmt::format("{:.{}g}", value, 1 + k % 21);
    ASSERT_EQ(foam_number(text), std::stod(text)) << text;
  }
  EXPECT_EQ(foam_number("1e-400"), 0);
  for (const char* text : {"", "-", "1e999", "nan", "inf", "0.orig", "1e"})
    EXPECT_FALSE(foam_number(text)) << text;
}

TEST(Foam, PatternsMatchAsTheStandardLibrarysDo) {
  for (const char* pattern : {".*", "(in|out)let", "wall.*", ".*[Ww]all[0-9]+", "in(let)?[^a-z]*",
                              "(a|ab)*c{1,2}", "a\\.b", "^(.*_)+\\d{2}$", "(a*)*b", ""})
    for (const char* name : {"inlet", "in", "outlet2", "wall", "hotWall12", "in_3", "aabcc", "abccc", "a.b",
                             "a_b_12", "aab", "b", ""})
      EXPECT_EQ(matches_pattern(pattern, name), std::regex_match(name, std::regex(pattern)))
          << pattern << " " << name;
  EXPECT_EQ(matches_pattern("(?i)WALL", "Wall"), true);
  for (const std::string& pattern : {std::string("(a"), std::string("[a"), std::string(100000, '('),
                                     std::string("((((((a*)*)*)*){99}){99}){99}b")})
    EXPECT_NE(matches_pattern(pattern, std::string(200, 'a')), true);
}

TEST(Foam, MacrosHaveScopesAndLaterEntriesWin) {
  const FoamEntry all = foam_dictionary(
      "a 1; b { a 2; c { a 3; own $a; up $..a; top $:a; slash ${/a}; } } d $b.c.up; b { e 5; } f { $b; a 4; }"
      "g 6; #remove g\n #default a 7; div(phi,U) Gauss; self $self; list List<scalar> 3{0.5};\n#if 0\nh "
      "1;\n#endif");
  const FoamEntry& inner = *all.find("b")->find("c");
  EXPECT_EQ(inner.word("own") + inner.word("up") + inner.word("top") + inner.word("slash"), "3211");
  EXPECT_EQ(all.word("a") + all.word("d") + all.find("f")->word("a") + all.find("f")->word("e"), "1245");
  EXPECT_EQ(all.find("g"), nullptr);
  EXPECT_EQ(all.word("div(phi,U)"), "Gauss");
  EXPECT_EQ(all.find("list")->tokens[0].list->size, 3U);
  for (const char* key : {"self", "h"}) EXPECT_EQ(all.find(key)->tokens[0].kind, FoamToken::Kind::unknown);
}

TEST(Foam, AFileCannotAskForEndlessWork) {
  std::string doubling = "a 1;", nesting, wrapping = "a { b 1; }";
  for (int k = 0; k < 200; ++k) {
    doubling += "a $a $a;";
    nesting += "a {";
    wrapping += "a { b { $:a; } }";
  }
  for (const std::string& text :
       {doubling, nesting, wrapping, std::string("#include \"a\"\n#include \"a\""),
        std::string("a List<vector> 2000000000(0);"), std::string("#include \".\"")})
    EXPECT_THROW(foam_dictionary(text), InputError) << text.substr(0, 30);
}

TEST(Fuzz, DamagedCasesAreReadOrRefused) {
  const FuzzCounts counts = fuzz_foam(SUBCELL_SOURCE_DIR "/tests/mesh/foam", 1, 1500);
  EXPECT_GT(counts.accepted, 100);
  EXPECT_GT(counts.refused, 100);
}

}  // namespace
}  // namespace subcell::testing
