// Feeds seeded mutations of some files to every scanner. Usage: fuzz ROUNDS FILE...
#include <fstream>
#include <iostream>
#include <memory>
#include <random>
#include <sstream>

#include "mps.h"

using namespace pdcs_scanner;

static std::mt19937_64 generator(1);
static size_t records_made = 0, refusals = 0;

static size_t below(size_t limit) { return generator() % limit; }

static std::string mutated(std::string text, const std::string& other) {
    static const std::string strangers[] = {"\n",
                                            " ",
                                            "\t",
                                            "$",
                                            "*",
                                            "#",
                                            "-",
                                            ".",
                                            "D",
                                            "1e999",
                                            "e-400",
                                            "inf",
                                            "nan",
                                            "'MARKER'",
                                            "'INTORG'",
                                            "9223372036854775808",
                                            "2147483648",
                                            "\xff",
                                            std::string(1, '\0'),
                                            std::string(700, '9'),
                                            std::string(70, ' ')};
    for (size_t changes = below(6); changes > 0; --changes) {
        const size_t at = below(text.size() + 1);
        switch (below(4)) {
            case 0: text.erase(at, below(20)); break;
            case 1: text.insert(at, strangers[below(std::size(strangers))]); break;
            case 2: text.insert(at, other.substr(below(other.size()), below(200))); break;
            default: text.replace(at, 1, 1, static_cast<char>(generator()));
        }
    }
    return text + "\n";  // the scanners are given whole lines
}

// Goes on after each refusal or stop, from the next line.
template <class Scan>
static void scan_all(Word block, const Scan& scan) {
    for (Cursor cursor; cursor.position < block.size();) {
        const size_t before = cursor.position;
        try {
            scan(cursor);
        } catch (const ScanError&) {
            ++refusals;
        }
        if (cursor.position == before) cursor.position = block.find('\n', before) + 1;
    }
}

static Section section_at(Word rest, Section current) {
    const std::pair<Word, Section> headers[] = {{"ROWS", Section::rows},  {"COL", Section::columns},
                                                {"RHS", Section::sides},  {"RAN", Section::sides},
                                                {"BOU", Section::bounds}, {"Q", Section::quadratic}};
    for (const auto& [header, section] : headers)
        if (rest.substr(0, header.size()) == header) return below(10) ? section : static_cast<Section>(below(7));
    return current;
}

int main(int count, char** arguments) {
    std::vector<std::string> seeds;
    for (int k = 2; k < count; ++k)
        seeds.push_back((std::ostringstream() << std::ifstream(arguments[k]).rdbuf()).str());
    for (long round = std::stol(arguments[1]); round > 0; --round) {
        const std::string text = mutated(seeds[below(seeds.size())], seeds[below(seeds.size())]);
        const auto exact = std::make_unique<char[]>(text.size());  // so that one byte too far is a finding
        const Word block(exact.get(), text.copy(exact.get(), text.size()));

        MpsScanner scanner(below(2));
        Section section = Section::rows;
        scan_all(block, [&](Cursor& cursor) {
            section = section_at(block.substr(cursor.position), section);
            scanner.scan(block, cursor, section);
        });

        Records records;
        NameTable labels;
        TableLayout layout{{}, below(2) == 0, "#", -1, {3, 1, 2}};
        for (size_t fields = below(5); fields > 0; --fields) layout.fields.push_back({"index", 0, 3});
        if (layout.fields.size() >= 3 && below(2)) layout.block_field = 0;
        scan_all(block, [&](Cursor& cursor) { scan_table(block, cursor, layout, 1 + below(9), records); });
        scan_all(block, [&](Cursor& cursor) { scan_labelled_sizes(block, cursor, labels, 1 + below(9), records); });
        records_made += records.integers.size() + scanner.records.values.size();
    }
    std::cout << records_made << " " << refusals << "\n";
}
