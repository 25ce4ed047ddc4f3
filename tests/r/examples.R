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
stopifnot(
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
