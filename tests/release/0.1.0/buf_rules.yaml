# As ../buf_rules.yaml, except that this release set no file options, and buf counts setting one as
# a change. ../file_options pins these three.
version: v2
breaking:
  use: [FILE]
  except: [FILE_SAME_GO_PACKAGE, FILE_SAME_JAVA_OUTER_CLASSNAME, FILE_SAME_JAVA_PACKAGE]
