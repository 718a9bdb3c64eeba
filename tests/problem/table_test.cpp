#include <gtest/gtest.h>

#include "problem/time_series.hpp"
#include "support/refusal.hpp"

namespace subcell {
namespace {

TEST(Table, ReadsWhatSpreadsheetsSave) {
  for (const std::string text :
       {"0,1.5\n2.5,-1250\n", "c,Time (s),remark\n1.5,0,start\n-1250,2.5,\n",
        "\xef\xbb\xbf\"t\",\"c\"\r\n\"0\",\"1.5\"\r\n\"2.5\",\"-1,250.0\"\r\n",
        "Versuch 3, 20 \260C;;\r\n;;\r\nZeit;c;\r\n0;1,5;\r\n;;\r\n2,5;-1.250,0;\r\nEnde\r\n",
        "sep=;\n;0;1,5\n;2,5;\u22121\u202f250\n", "t\tc\r0\t1,5\r2,5\t-1,25E+03\r",
        "# t c\n 2.5  -1250\n 0  1.5", "\"0\",\"1,5\"\n\"2,5\",\"-1250\"\n"}) {
    SCOPED_TRACE(text);
    std::vector<std::string> warnings;
    const TimeSeries series = parse_table(text, "a.csv", warnings);
    EXPECT_EQ(series.times, (std::vector{0.0, 2.5}));
    EXPECT_EQ(series.values, (std::vector{1.5, -1250.0}));
    EXPECT_TRUE(warnings.empty());
  }
}

TEST(Table, InterpolatesJumpsAndHoldsItsEnds) {
  std::vector<std::string> warnings;
  const TimeSeries series = parse_table("1,0\n3,4\n3,7\n4,\n5,9\n", "a.csv", warnings);
  for (const auto& [t, value] : {std::pair{0.0, 0.0}, {2, 2}, {3, 7}, {4, 8}, {9, 9}})
    EXPECT_DOUBLE_EQ(series.value(t), value);
  ASSERT_EQ(warnings.size(), 1);
  EXPECT_NE(warnings[0].find("line 4"), std::string::npos);
}

TEST(Table, WarnsOfASpoiltRowAtEitherEnd) {
  std::vector<std::string> warnings;
  parse_table("t,c\nNaN,0\n1,2\n2,3\nn/a,4\n", "a.csv", warnings);
  EXPECT_EQ(warnings.size(), 2);
}

TEST(Table, NamesWhatIsAmbiguous) {
  for (const auto& [text, cause] :
       std::vector<std::pair<std::string, std::string>>{{"0,1,5\n1,2,5\n", "3 columns"},
                                                        {"0\t1,000\n1\t2,500\n", "decimals or thousands"},
                                                        {"0;1,5\n1;2.5\n", "another decimal mark"},
                                                        {"0,1\n2,1\n1,1\n", "line 3"},
                                                        {"0,1\nsecond run\n1,1\n", "line 2"},
                                                        {"0,1\n1,#N/A\n2,1\n", "line 2"},
                                                        {"12:00,1\n12:05,2\n", "clock times"},
                                                        {"time,c\n", "no rows"},
                                                        {"PK\x03\x04", "workbook"}}) {
    std::vector<std::string> warnings;
    const std::string message =
        testing::refusal([&, &bytes = text] { parse_table(bytes, "a.csv", warnings); });
    EXPECT_TRUE(message.starts_with("a.csv") && message.find(cause) != std::string::npos) << text << message;
  }
}

}  // namespace
}  // namespace subcell
