# Runs the R examples of the manual through reticulate, and checks what crosses the border. See `make test-r`.

lines <- readLines("docs/coming-from-r.md")
ends <- which(lines == "```")
for (start in which(lines == "```r")) {
  block <- lines[(start + 1):(min(ends[ends > start]) - 1)]
  if (any(grepl("MsCoreUtils::", block)) && !requireNamespace("MsCoreUtils", quietly = TRUE)) {
    message("Skipped the example in line ", start, ": MsCoreUtils is not installed")
  } else {
    suppressPackageStartupMessages(eval(parse(text = block), globalenv()))
  }
}

seen <- !is.na(x)
counts <- round(2^(x - 10))
integers <- `storage.mode<-`(counts, "integer")
by_function <- knn_tn(x, k = 10)
unlabelled <- mz$differential(x, c("treated", "control"), groups = replace(condition, 1, NA))
sparse <- mz$differential(rbind(x, NA), c("treated", "control"), groups = condition)
in_python <- reticulate::py_run_string(
  "import mzimpute; kind = type(mzimpute.differential(r.x, ('a', 'b'), groups=list('aaaabbbb'))).__module__"
)
stopifnot(
  "the tests are a data frame" = is.data.frame(tests) && identical(tests$feature, rownames(x)),
  "its columns are plain vectors" = all(vapply(tests[-1], is.numeric, TRUE)),
  "the changed features come first" = setequal(order(tests$p)[1:10], 1:10) && all(tests$log2_ratio[1:10] > 2),
  "what cannot be tested is NA" = is.na(sparse$p[301]),
  "an NA is no label" = isTRUE(all.equal(
    unlabelled$p, mz$differential(x, c("treated", "control"), groups = replace(as.character(condition), 1, ""))$p
  )),
  "Python code inside R still gets Polars" = startsWith(in_python$kind, "polars"),
  "observed values come back" = identical(filled[seen], x[seen]),
  "the assay is filled" = !anyNA(assay(se, "filled")),
  "FUN gives a whole matrix" = !anyNA(by_function) && identical(dimnames(by_function), dimnames(x)),
  "an integer NA is a gap" = identical(fill(integers, "knn"), fill(counts, "knn")),
  "a data frame keeps its names" =
    identical(as.matrix(mz$impute(as.data.frame(integers), "knn")), fill(counts, "knn")),
  "doubles serve as whole numbers" = identical(
    fill(x, "qrilc", seed = 3, threads = 1, MARGIN = 1), fill(x, "qrilc", seed = 3L, along = "features")
  ),
  "a factor serves as labels" = identical(assay(se, "filled"), fill(x, groups = as.character(condition))),
  "several tables arrive as a list" = length(mz$impute_multiple(x, 2)) == 2,
  "an error arrives with its cause" = grepl("k must be", tryCatch(fill(x, "knn", k = 1.5), error = conditionMessage))
)
message("The R examples ran.")
